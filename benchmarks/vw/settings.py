"""Command lines that between them use every option which may reach VW."""

import random
from typing import NamedTuple

from benchmarks.vw.inputs import ACTIONS, FORMS


class Case(NamedTuple):
    """A kind of model, its options, and the form of its input."""

    kind: str
    options: str
    form: str


def _each(text: str) -> list[str]:
    return [" ".join(part.split()) for part in text.split(",")]


_FEATURES = _each(
    """-q ua, -q ::, --cubic uaw, --interactions uu --permutations, --ignore w, --ignore_linear u,
    --keep u --keep a, --redefine u:=w -q ua, --ngram 2, --ngram w2 --skips w1, --feature_limit 2,
    --spelling w, --affix +2w, --hash all, --hash_seed 7, --noconstant, --sort_features,
    -q ua -q au --leave_duplicate_interactions, --experimental_full_name_interactions u|a"""
)
_UPDATES = _each(
    """--sgd, --sgd --power_t 1, --sgd --initial_t 5, --adaptive, --invariant, --normalized,
    --adaptive --adax, -l 0.1, --decay_learning_rate 0.9, --l1 1e-3, --l2 1e-3, --sparse_l2 1e-3,
    --l2 1e-3 --no_bias_regularization, --l1_state 0.01 --l1 1e-4, --l2_state 0.9, --constant 0.3,
    --initial_weight 0.1, --random_weights, --normal_weights, --truncated_normal_weights,
    --random_weights --random_seed 3, --sparse_weights, --min_prediction -0.5 --max_prediction 0.5,
    --loss_function quantile --quantile_tau 0.3, --loss_function expectile --expectile_q 0.3,
    --coin, --ftrl --ftrl_alpha 0.1 --ftrl_beta 0.5, --pistol, --testonly, --predict_only_model,
    --save_resume --preserve_performance_counters, --per_model_save_load, --id mine,
    --holdout_off --no_stdin --strict_parse --log_level off --dont_output_best_constant"""
)
_REGRESSORS = _each(
    """--loss_function logistic, --loss_function logistic --link logistic, --link glf1, --binary,
    --loss_function logistic --logistic_min -1 --logistic_max 1, --loss_function hinge,
    --loss_function classic, --classweight 1:10, --autolink 2, --baseline, --lrq ua2, --lrqfa ua2,
    --baseline --lr_multiplier 2 --global_only --check_enabled, --lrq ua2 --lrqdropout,
    --nn 2, --nn 2 --inpass --multitask, --nn 2 --dropout, --nn 2 --meanfield, --nn 2 --coin,
    --boosting 3 --gamma 0.2, --boosting 3 --alg logistic, --boosting 3 --alg adaptive,
    --bootstrap 3, --bootstrap 3 --bs_type vote, --confidence, --interact ua,
    --confidence --confidence_after_training, --rank 2 -q ua, --new_mf 2 -q ua,
    --freegrad, --freegrad --restart --project --radius 2 --fepsilon 2 --flipschitz_const 1,
    --OjaNewton --sketch_size 2 --epoch_size 2 --alpha 2 --learning_rate_cnt 1,
    --OjaNewton --alpha_inverse 2 --normalize false --random_init false, --svrg --stage_size 2,
    --ksvm --reprocess 2 --kernel rbf --bandwidth 2, --ksvm --kernel poly --degree 2,
    --ksvm --pool_size 2 --pool_greedy --subsample 1, --replay_b 5 --replay_b_count 2,
    --stage_poly --sched_exponent 0.5 --batch_sz 10 --batch_sz_no_doubling,
    --marginal m --initial_denominator 2 --initial_numerator 1 --decay 0.1,
    --marginal m --compete, --marginal m --update_before_learn --unweighted_marginals"""
)
_EXPLORERS = _each(
    """--epsilon 0.2 --first_only, --first 5, --bag 2, --bag 3 --greedify, --cover 2,
    --cover 3 --psi 0.5 --nounif, --softmax --lambda 3, --regcb --mellowness 0.01,
    --regcbopt --cb_min_cost -2 --cb_max_cost 1, --squarecb --gamma_scale 5 --gamma_exponent 0.4,
    --squarecb --elim --cb_min_cost -2, --rnd 2 --rnd_alpha 0.2 --rnd_invlambda 0.2,
    --synthcover --synthcoverpsi 0.2 --synthcoversize 10, --cb_sample, --graph_feedback,
    --cb_dro --cb_dro_alpha 0.1 --cb_dro_tau 0.99 --cb_dro_wmax 20,
    --large_action_space --max_actions 2 --spanner_c 3 --thread_pool_size 0 --block_size 1,
    --large_action_space --two_pass_svd --max_actions 2 --action_cache_slack 9,
    --large_action_space --las_hint_explicit_simd"""
)
_MENUS = _each(
    """--rank_all, --no_predict, --clip_p 0.3, --csoaa_ldf mc, --csoaa_ldf m --csoaa_rank,
    --csoaa_ldf m --ldf_override mc, --wap_ldf m, --probabilities,
    --baseline --cb_type dr, --nn 2, --lrq ua2"""
)
_CB_TYPES = ("mtr", "ips", "dr", "dm", "sm")


def all_cases() -> list[Case]:
    """Options of features in every form, bandits with every `--cb_type`, and the rest once."""
    rng, cases = random.Random(0), []

    def add(kind: str, options: str, *, in_every_form: bool = False) -> None:
        forms = FORMS[kind] if in_every_form else [rng.choice(FORMS[kind])]
        cases.extend(Case(kind, options, form) for form in forms)

    heads = {"regressor": "", "menus": "--cb_adf ", "numbered": f"--cb {ACTIONS} "}
    for kind, head in heads.items():
        for options in _FEATURES:
            add(kind, head + options, in_every_form=True)
        for options in _UPDATES:
            add(kind, head + options)
    cases += [Case("regressor", options, "text") for options in _REGRESSORS]
    for options in _MENUS:
        add("menus", f"--cb_adf -q ua {options}")
    numbered = [f"--cb {ACTIONS}", f"--cb {ACTIONS} --cb_to_cbadf {ACTIONS}"]
    numbered += [f"--cb_explore {ACTIONS} {options}" for options in _EXPLORERS[:7]]
    add("numbered", f"--cb {ACTIONS} --eval")
    add("numbered", f"--cb {ACTIONS} --cb_force_legacy --csoaa {ACTIONS}", in_every_form=True)
    for cb_type in _CB_TYPES:
        add("menus", f"--cb_adf -q ua --cb_type {cb_type}", in_every_form=True)
        add("menus", f"--cb_adf -q ua --coin --cb_type {cb_type}")
        for options in _EXPLORERS:
            add("menus", f"--cb_explore_adf -q ua --cb_type {cb_type} {options}")
        for options in numbered:
            add("numbered", f"{options} --cb_type {cb_type}")
            legacy = f"{options} --cb_type {cb_type} --cb_force_legacy"
            cases.append(Case("numbered", legacy, "text"))
    return cases
