"""Which of VW's options may reach it: those that shape a model, and none that does I/O."""

import re
import shlex
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from vowpalwabbit import Workspace

from iml_vw.base.errors import SettingError, shown

# Every option of these reductions is allowed. The bandits' are here for models that -i wraps.
_REDUCTIONS = re.compile(
    "gd|ftrl|freegrad|OjaNewton|svrg|ksvm|nn|lrq|lrqfa|rank|new_mf|stage_poly|marginal|interact"
    "|autolink|baseline|binary|boosting|bootstrap|classweight|confidence|replay_b|scorer"
    "|count_label|generate_interactions|cb|cb_adf|cb_dro|cb_explore|cb_explore_adf_.*|csoaa_ldf"
    "|cb_sample|cb_to_cbadf"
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
            if option.name not in _allowed():
                raise SettingError(
                    f"the VW option --{option.name} cannot be used here: VW only predicts one"
                    " number for iml-vw, which does the asking, exploring, reading and writing"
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
def _allowed() -> set[str]:
    names = {
        option.name
        for reduction, option in _by_reduction()
        if _REDUCTIONS.fullmatch(reduction) or _GENERAL.fullmatch(option.name)
    }
    return names - {"cbify"}


def split_options(text: str) -> list[str]:
    """Options as words, split as a shell would."""
    try:
        return shlex.split(text)
    except ValueError as error:
        raise SettingError(f"the VW options {text!r} cannot be read: {error}") from None
