"""Sets of vectors: spanners, designs and the index."""
