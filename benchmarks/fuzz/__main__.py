"""`python -m benchmarks.fuzz TARGET FOLDER [libFuzzer's flags]`. It needs `pip install atheris`."""

import os
import sys
import warnings
from importlib import import_module
from pathlib import Path

from benchmarks.fuzz.values import mutated

_WATCHED = {
    "parsers": ["iml_vw"],
    "blocks": ["benchmarks.fuzz"],
    "models": ["benchmarks.fuzz"],
    "requests": ["benchmarks.fuzz"],
}
_LIMITS = ["-timeout=60", "-rss_limit_mb=2048", "-print_final_stats=1"]


def main() -> None:
    """Seed the corpus in FOLDER, and fuzz. An input that crashes is left beside the folder."""
    if len(sys.argv) < 3 or sys.argv[1] not in _WATCHED:
        sys.exit(
            f"usage: python -m benchmarks.fuzz {'|'.join(_WATCHED)} FOLDER [-max_total_time=S]"
        )
    name, corpus = sys.argv[1], Path(sys.argv[2]).absolute()
    if name == "parsers":
        # As plain Python the scanner shows its branches, and an index out of range raises.
        os.environ["NUMBA_DISABLE_JIT"] = "1"
    atheris = import_module("atheris")
    with atheris.instrument_imports(include=_WATCHED[name]):
        target = import_module(f"benchmarks.fuzz.{name}")
    for function in target.WATCHED:
        atheris.instrument_func(function)
    warnings.simplefilter("ignore")
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    flags = [*_LIMITS, f"-max_len={target.LONGEST}", f"-artifact_prefix={corpus}-", *sys.argv[3:]]
    options = {} if name == "models" else {"custom_mutator": mutated}
    atheris.Setup([sys.argv[0], str(corpus), *flags], target.check, **options)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
