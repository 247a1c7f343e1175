"""A device's best response to a price of sending: what it computes, sends and keeps. Each has a closed form.

A backlog R that is left at the end of a period costs base × R + slope × R² / 2. That is the exact drift of a quadratic
Lyapunov function with a placeholder backlog. Each bit that was due and is still there costs a lateness penalty besides.

`problem` is always one row of a `Demand`.
"""

import math
from typing import Annotated, Any, TypeAlias

from uav_mec_core.kernels import Rows, row_type, subroutine

DEMAND = row_type(
    backlog_bits=float,
    base_j_per_bit=float,  # the price of an empty backlog
    slope_j_per_bit2=float,  # by which each waiting bit raises that price
    local_j_per_bit3=float,  # computing x bits within the period takes this × x³
    most_local_bits=float,  # at the CPU's top frequency
    due_bits=float,  # must leave the device within the period
    late_j_per_bit=float,  # the penalty on a due bit that stays
    alone_bits=float,  # what the device computes if it sends nothing
)
Demand: TypeAlias = Annotated[Rows, DEMAND, 1]
"""Each device's own problem over one period, [K]."""


@subroutine
def backlog_price_j_per_bit(problem: Any, left_bits: float) -> float:
    """The marginal drift: what it is worth to clear one more bit that is not due, with `left_bits` waiting."""
    return float(problem.base_j_per_bit + problem.slope_j_per_bit2 * left_bits)


@subroutine
def bid_j_per_bit(problem: Any, cleared_bits: float) -> float:
    """What it is worth to clear one more bit after `cleared_bits`, with the penalty if that bit is due."""
    price_j_per_bit = backlog_price_j_per_bit(problem, problem.backlog_bits - cleared_bits)
    if cleared_bits < problem.due_bits:
        price_j_per_bit += problem.late_j_per_bit
    return price_j_per_bit


@subroutine
def best_local_bits(problem: Any, sent_bits: float) -> float:
    """What a device computes if it can send only `sent_bits`."""
    backlog_bits = problem.backlog_bits - sent_bits
    due_bits = problem.due_bits - sent_bits
    price_j_per_bit = backlog_price_j_per_bit(problem, backlog_bits)
    bits = _break_even_bits(problem, price_j_per_bit)
    if due_bits > bits:
        bits = min(due_bits, _break_even_bits(problem, price_j_per_bit + problem.late_j_per_bit))
    return float(min(bits, problem.most_local_bits, backlog_bits))


@subroutine
def best_response_bits(problem: Any, send_j_per_bit: float) -> tuple[float, float]:
    """What a device computes, and what it sends, at that price of sending.

    It computes until a further bit would cost more than sending it. It sends the rest, except for the backlog that is
    cheaper to keep.
    """
    local_bits = problem.alone_bits
    marginal_j_per_bit = 3 * problem.local_j_per_bit3 * local_bits * local_bits
    if send_j_per_bit < marginal_j_per_bit:
        local_bits = math.sqrt(send_j_per_bit / (3 * problem.local_j_per_bit3))

    kept_bits = (send_j_per_bit - problem.base_j_per_bit) / problem.slope_j_per_bit2
    if problem.due_bits > 0:
        not_due_bits = problem.backlog_bits - problem.due_bits
        despite_penalty_bits = kept_bits - problem.late_j_per_bit / problem.slope_j_per_bit2
        kept_bits = min(max(not_due_bits, despite_penalty_bits), kept_bits)
    sent_bits = problem.backlog_bits - local_bits - max(kept_bits, 0.0)
    return local_bits, max(sent_bits, 0.0)


@subroutine
def drift_plus_penalty_j(problem: Any, send_j_per_bit: float) -> float:
    """What a device's best response to that price of sending costs it in all."""
    local_bits, sent_bits = best_response_bits(problem, send_j_per_bit)
    left_bits = problem.backlog_bits - local_bits - sent_bits
    energy_j = problem.local_j_per_bit3 * local_bits * local_bits * local_bits + send_j_per_bit * sent_bits
    drift_j = backlog_price_j_per_bit(problem, left_bits / 2) * left_bits
    late_j = problem.late_j_per_bit * max(problem.due_bits - local_bits - sent_bits, 0.0)
    return float(energy_j + drift_j + late_j)


@subroutine
def _break_even_bits(problem: Any, price_j_per_bit: float) -> float:
    """The bits x at which computing's marginal energy meets a falling price: 3 a x² = price − slope × x."""
    slope = problem.slope_j_per_bit2
    root = math.sqrt(slope * slope + 12 * problem.local_j_per_bit3 * price_j_per_bit)
    return float(2 * price_j_per_bit / (slope + root))
