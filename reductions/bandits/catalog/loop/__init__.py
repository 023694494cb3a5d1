"""The default bandits' `choose` and `learn` as a compiled loop, made of the kernels that they call.

The loop stops before a step that would change the shape of anything, and after one that makes other
work due. Python does those, so the answers and the state are the same with and without the loop.
"""
