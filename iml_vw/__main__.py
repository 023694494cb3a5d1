"""`python -m iml_vw` is the `iml-vw` command."""

from importlib.metadata import entry_points

if __name__ == "__main__":
    entry_points(group="console_scripts")["iml-vw"].load()(prog_name="iml-vw")
