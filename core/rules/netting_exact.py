"""The netting problem as an integer programme, for HiGHS.

HiGHS works in floats, so its answer is only a proposal. The search checks it in exact integers,
sheds what does not fit, and adds what was too light for a float to notice.
"""

from typing import Any

from finality.core.model.extras import require
from finality.core.rules.netting import Contest, heuristic

_COST_MAX = 10**9
_SHARE_MAX = 10**9


def exact(contest: Contest, effort: int) -> list[int]:
    """Return a set no lighter than the heuristic's. It is the best one unless HiGHS runs out of effort."""
    answers = contest.improve(propose(contest, effort), effort), heuristic(contest, effort)
    return max(answers, key=lambda chosen: sum(contest.weights[at] for at in chosen))


def propose(contest: Contest, effort: int) -> list[int]:
    """Return HiGHS's own answer, unchecked. A node of its tree costs a step for each candidate."""
    highspy = require("highspy", "exact")
    count = len(contest.effects)
    solver = highspy.Highs()
    nodes = min(max(1, effort // count), 2**31 - 1)
    for option, value in {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": 0.0,
        "mip_max_nodes": nodes,
    }.items():
        solver.setOptionValue(option, value)
    solver.passModel(_programme(highspy, contest))
    solver.run()
    solution = solver.getSolution()
    if not solution.value_valid:
        return []
    return [at for at, share in enumerate(solution.col_value) if share > 0.5]


def _programme(highspy: Any, contest: Contest) -> Any:
    """Give each candidate a column, and each balance a row in units of its mean debit."""
    rows = {balance: row for row, balance in enumerate(contest.levels)}
    starts, indices, values = [0], [], []
    for changes in contest.effects:
        for balance, change in changes:
            unit = contest.mean_debits[balance]
            indices.append(rows[balance])
            values.append(min(change, unit * _SHARE_MAX) / unit)
        starts.append(len(indices))
    count, cost_unit = len(contest.effects), max(contest.weights) // _COST_MAX + 1
    programme = highspy.HighsLp()
    programme.sense_ = highspy.ObjSense.kMaximize
    programme.num_col_, programme.num_row_ = count, len(rows)
    programme.col_cost_ = [weight / cost_unit for weight in contest.weights]
    programme.col_lower_, programme.col_upper_ = [0] * count, [1] * count
    programme.integrality_ = [highspy.HighsVarType.kInteger] * count
    programme.row_lower_ = [-level / contest.mean_debits[at] for at, level in contest.levels.items()]
    programme.row_upper_ = [highspy.kHighsInf] * len(rows)
    matrix = programme.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = starts, indices, values
    return programme
