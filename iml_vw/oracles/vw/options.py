"""Which of VW's options may reach it: those that shape a model, and none that does I/O."""

import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, TypeAlias

from vowpalwabbit import Workspace

from iml_vw.base.errors import SettingError, shown

Options: TypeAlias = dict[str, Any]
"""Values by name: True for a flag, or else a number, a string or a list of them."""

# Every option of these reductions is allowed. The bandits' are here for models that -i wraps.
_REDUCTIONS = re.compile(
    "gd|ftrl|freegrad|OjaNewton|svrg|ksvm|nn|lrq|lrqfa|rank|new_mf|stage_poly|marginal|interact"
    "|autolink|baseline|binary|boosting|bootstrap|classweight|confidence|replay_b|scorer"
    "|count_label|generate_interactions|cb|cb_adf|cb_dro|cb_explore|cb_explore_adf_.*|csoaa_ldf"
    "|cb_sample|cb_to_cbadf|oaa"
)
_LISTS = re.compile(
    "quadratic|cubic|interactions|experimental_full_name_interactions|ignore|ignore_linear|keep"
    "|redefine|ngram|skips|feature_limit|spelling|lrq|classweight"
)
_GENERAL = re.compile(
    f"{_LISTS.pattern}|quiet|log_level|no_stdin|strict_parse|chain_hash|random_seed|id|testonly"
    "|holdout_off|initial_regressor|initial_weight|(random|normal|truncated_normal|sparse)_weights"
    "|hash|hash_seed|bit_precision|noconstant|constant|affix|permutations|sort_features"
    "|(min|max)_prediction|loss_function|quantile_tau|expectile_q|logistic_(min|max)|l1|l2"
    "|no_bias_regularization|predict_only_model|save_resume|preserve_performance_counters"
    "|learning_rate|power_t|decay_learning_rate|initial_t"
)
_REASONS = {
    "ccb_.*|slates": "conditional contextual bandits (CCB) and slates are not wrapped",
    "cats.*|cbzo|.*_pdf": "VW's continuous actions are not wrapped; for a range, use --range LO:HI",
    "cbify.*|warm_cb.*": "it makes a bandit of supervised data, which --simulate does here",
    "ect|log_multi|recall_tree|plt|multilabel_oaa|named_labels": (
        "of VW's reductions for several classes, only --oaa with numbered classes is wrapped"
    ),
    "json|dsjson|csv.*|data|compressed": "iml-vw reads the input: see -d and --format",
    "explore_eval": "iml-vw evaluate judges a model on a log",
}
DISAGREEING = {
    "compete": "VW cannot open a model that it saved under it",
    "eval": "iml-vw evaluate judges a model on a log",
    "graph_feedback": "a request cannot bring a graph",
    "stage_poly": "it grows its polynomial only when VW itself reads the file",
}
"""Options that reach VW only from a model that an earlier release of iml-vw stored."""
_NEGATIVE = re.compile(r"-\.?[0-9]")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)


def checked_options(arguments: Sequence[str]) -> list[tuple[str, list[str]]]:
    """Each option's full name and values. Raises `SettingError` for one that is not allowed.

    >>> checked_options(["-b20", "-q", "ab", "cd", "--coin"])
    [('bit_precision', ['20']), ('quadratic', ['ab', 'cd']), ('coin', [])]
    """
    options: list[tuple[str, list[str]]] = []
    room = 0
    for word, is_option in _words(arguments):
        if is_option:
            option = _known().get(word)
            if option is None:
                raise SettingError(f"VW has no option {shown(word)}")
            if option.name not in allowed_options():
                raise SettingError(
                    f"the VW option --{option.name} cannot be used here: {_why_not(option.name)}"
                )
            options.append((option.name, []))
            room = 0 if option.is_flag() else len(arguments) if _LISTS.fullmatch(option.name) else 1
        elif not room:
            raise SettingError(f"VW would read {shown(word)} as a data file; give data with -d")
        elif "\0" in word or (_NOT_FINITE.fullmatch(word) and room == 1):
            raise SettingError(f"the VW option --{options[-1][0]} cannot be {shown(word)}")
        else:
            options[-1][1].append(word)
            room -= 1
    return options


def options_of(workspace: Workspace) -> Options:
    """The options that a workspace was given, on its command line or in its model."""
    try:
        groups = [group for each in workspace.get_config(False).values() for _, group in each]
        return {o.name: o.value for group in groups for o in group if o.value_supplied}
    except RuntimeError:  # VW cannot list the options of a legacy --cb_explore, but can print them
        options: Options = {}
        for name, *values in map(str.split, workspace.get_arguments().split(" --")[1:]):
            is_list = _LISTS.fullmatch(name)
            options[name] = options.get(name, []) + values if is_list else " ".join(values) or True
        return options


def refuse_disagreeing(names: Iterable[str]) -> None:
    """Raise `SettingError` for an option that would not do here what it does in VW."""
    for name in sorted(DISAGREEING.keys() & set(names)):
        raise SettingError(f"the VW option --{name} cannot be used here: {DISAGREEING[name]}")


def spelled(options: Options) -> list[str]:
    """The words of a command line that gives these options."""
    words = []
    for name, value in options.items():
        for each in value if isinstance(value, list) else [value]:
            if each is not False:
                words += [f"--{name}"] if each is True else [f"--{name}", str(each)]
    return words


def _why_not(name: str) -> str:
    reasons = (reason for names, reason in _REASONS.items() if re.fullmatch(names, name))
    usual = "VW only predicts for iml-vw, which does the asking, exploring, reading and writing"
    return next(reasons, usual)


def _words(arguments: Sequence[str]) -> Iterator[tuple[str, bool]]:
    """Options and values, apart: `--l2=1` and `-b20` are two words each."""
    for word in arguments:
        if not word.startswith("-") or _NEGATIVE.match(word):
            yield word, False
            continue
        name, value = word.partition("=")[::2] if word[:2] == "--" else (word[:2], word[2:])
        yield name, True
        if value:
            yield value, False


@cache
def _by_reduction() -> list[tuple[str, Any]]:
    config = Workspace(quiet=True).get_config(False)
    return [(name, o) for name, groups in config.items() for _, group in groups for o in group]


@cache
def _known() -> dict[str, Any]:
    """Every option, by how it is typed. A name that is a flag anywhere counts as one."""
    options = sorted((option for _, option in _by_reduction()), key=lambda o: o.is_flag())
    short = {f"-{option.short_name}": option for option in options if option.short_name}
    return short | {f"--{option.name}": option for option in options}


@cache
def allowed_options() -> set[str]:
    """The names of the options that may reach VW."""
    names = {
        option.name
        for reduction, option in _by_reduction()
        if _REDUCTIONS.fullmatch(reduction) or _GENERAL.fullmatch(option.name)
    }
    return names - {"cbify", "para_active", "oaa_subsample"} | {"csoaa"}  # which old --cb keeps


def split_options(text: str) -> list[str]:
    """Options as words, split as a shell would."""
    try:
        return shlex.split(text)
    except ValueError as error:
        raise SettingError(f"the VW options {text!r} cannot be read: {error}") from None
