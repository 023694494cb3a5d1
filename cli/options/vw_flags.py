"""What to type here in place of Vowpal Wabbit's flags. docs/from-vw.md has the same table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

_TABLE = {
    "--active --active_cover": "iml-vw active",
    "--simulation": "iml-vw active --simulate",
    "--mellowness": "iml-vw active --width Z, or a cap: --budget N or --rate R",
    "--cb_explore_adf --cb_adf": "iml-vw bandit --adf, or for a fixed catalog --actions FILE",
    "--cb_explore --cb": "iml-vw bandit --cb N",
    "--dsjson": "iml-vw bandit -d FILE, which recognises DSJSON",
    "--json": "--format json",
    "--chain_hash": '--vw "--chain_hash ...", or nothing: a model in -i keeps it',
    "--warm_cb": "iml-vw bandit --warm-start FILE",
    "--slates --ccb_explore_adf": "iml-vw bandit --actions FILE --slate K",
    "--squarecb": "iml-vw bandit --actions FILE --explore squarecb",
    "--gamma_scale --gamma_exponent": "iml-vw bandit --gamma G, or nothing: it sets itself",
    "--large_action_space --max_actions": "iml-vw bandit --actions FILE --explore spanner-igw",
    "--cats --cats_pdf --min_value --max_value": "iml-vw bandit --range LO:HI",
    "--bandwidth": "iml-vw bandit --range LO:HI --smoothness H, or nothing: it sets itself",
    "--cbify --cbify_reg": "iml-vw bandit --simulate",
    "--automl": 'iml-vw corral --base="FLAGS" --base="FLAGS"',
    "--explore_eval": "iml-vw evaluate",
    "--daemon": "iml-vw bandit --daemon --port P --output vw",
    "--random_seed": "--seed N",
    "--initial_regressor": "-i FILE",
    "--final_regressor --save_resume": "-f FILE, which always holds all that is needed to go on",
    "--readable_model --invert_hash": "iml-vw inspect FILE",
}
EQUIVALENTS = {flag: ours for flags, ours in _TABLE.items() for flag in flags.split()}
OF_THE_REGRESSOR = (
    *("-b", "--bit_precision", "-l", "--learning_rate", "-q", "--quadratic", "--cubic"),
    *("--interactions", "--ignore", "--keep", "--ngram", "--skips", "--l1", "--l2", "--power_t"),
    *("--coin", "--ftrl", "--sgd", "--adaptive", "--normalized", "--invariant", "--nn", "--lrq"),
)


@contextmanager
def pointing_to_equivalents(words: Sequence[str]) -> Iterator[None]:
    """If an option is unknown and `words` hold flags of VW's, say what stands for them here."""
    try:
        yield
    except click.UsageError as error:
        unknown = error if isinstance(error, click.NoSuchOption) else error.__context__
        if not isinstance(unknown, click.NoSuchOption):
            raise
        flags = dict.fromkeys([unknown.option_name, *(word.partition("=")[0] for word in words)])
        hints = [f"For VW's {f}, use: {EQUIVALENTS[f]}" for f in flags if f in EQUIVALENTS]
        if (flag := unknown.option_name) in OF_THE_REGRESSOR:
            hints.append(f'VW\'s {flag} sets the regressor, so it goes in: --vw "{flag} ..."')
        if not hints:
            raise
        raise click.UsageError("\n".join([f"No such option: {flag}", *hints]), error.ctx) from error
