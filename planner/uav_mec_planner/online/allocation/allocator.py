"""The half of a policy that does not fly: who computes, sends and relays what in one slot."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages.situation import Allocation, Situation

from .accounting import SlotAccount, account_for_slot
from .budget import Allowances, Budget
from .delay import DelayQueues, Urgency
from .demand import Scales
from .links import Offers
from .orders import slot_allocation
from .processing import OnboardWork, process_on_board, queue_order
from .response import Demand
from .servers import servers_of
from .uplink import UplinkMarket, clear_uplink

_AVERAGED_SLOTS = 30.0
_UNSCALED = np.zeros((0, 0))


class Sharing(Enum):
    """How a UAV gives out its airtime."""

    BY_PRICE = auto()
    EQUALLY = auto()
    NEVER = auto()


class AllocatedSlot(NamedTuple):
    """One slot's allocation, and the terms behind it."""

    allocation: Allocation
    memory: dict[str, Floats]  # the moving averages and the delay queues
    demand: Demand
    offers: Offers
    allowances: Allowances
    account: SlotAccount
    recent_work_w: Floats  # [U]: the moving average of the power for computing and radio, before this slot


class _Averages(NamedTuple):
    """Moving averages over the recent slots. The policy's memory keeps each under its name."""

    prices_j_per_bit: Floats  # [K]: of the backlog that each device had left
    sending_j: Floats  # [2]: the airtime at its shadow price, and the devices' transmit energy
    work_w: Floats  # [U]: computing and radio

    @property
    def congestion(self) -> float:
        """The share of the cost of sending that was the shadow price of airtime."""
        airtime_j, transmit_j = self.sending_j.tolist()
        return float(airtime_j / max(airtime_j + transmit_j, 1e-300))

    def after(self, account: SlotAccount) -> "_Averages":
        """The averages with one more slot."""
        return _Averages(
            prices_j_per_bit=_moving_average(self.prices_j_per_bit, account.closing_j_per_bit),
            sending_j=_moving_average(self.sending_j, np.array([account.airtime_j, account.transmit_j])),
            work_w=_moving_average(self.work_w, account.work_w),
        )


class Allocator:
    """Allocates CPUs and airtime slot by slot. Raises `InfeasibleError` for a budget that no flight can meet."""

    def __init__(self, scenario: Scenario, sharing: Sharing = Sharing.BY_PRICE) -> None:
        self.scales = Scales(scenario)
        self.budget = Budget(scenario)
        self._scenario = scenario
        self._sharing = sharing
        self._delay = DelayQueues(scenario, epsilon_bps=self.scales.typical_bits / self.scales.patience_s)
        self._servers = servers_of(scenario, self.scales, self.budget.least_w)
        self._queue_order = queue_order(scenario)
        self._cloud_hz = float(scenario.cloud.cpu_hz.sum())
        self._first_averages = _Averages(
            prices_j_per_bit=np.full(len(scenario.devices), self.scales.typical_j_per_bit),
            sending_j=np.zeros(2),
            work_w=np.zeros(len(scenario.uavs)),
        )

    def allocate(self, situation: Situation) -> tuple[Allocation, dict[str, Floats]]:
        """The slot's allocation, and what to pass as the next situation's `memory`."""
        allocated = self.allocate_slot(situation)
        return allocated.allocation, allocated.memory

    def allocate_slot(self, situation: Situation) -> AllocatedSlot:
        """Allocate the work on board, whose leftovers price each UAV's backlog, and then the uplink."""
        averages = self._averages(situation)
        allowances = self.budget.allowances(situation)
        delay_memory, urgency = self._delay.step(situation)
        onboard = self._process_on_board(situation, allowances)
        uplink = self._clear_uplink(situation, onboard.offers, urgency, averages)
        account = account_for_slot(
            servers=onboard.servers,
            offers=onboard.offers,
            devices=self.scales.devices,
            demand=uplink.demand,
            shares=uplink.shares,
            prices_w=uplink.prices_w,
            cloud_hz=self._cloud_hz,
            slot_s=self._scenario.time.slot_s,
        )
        return AllocatedSlot(
            allocation=slot_allocation(self._scenario, onboard, uplink.shares),
            memory=averages.after(account)._asdict() | delay_memory,
            demand=uplink.demand,
            offers=onboard.offers,
            allowances=allowances,
            account=account,
            recent_work_w=averages.work_w,
        )

    def _averages(self, situation: Situation) -> _Averages:
        if not situation.memory:
            return self._first_averages
        return _Averages._make(situation.memory[name] for name in _Averages._fields)

    def _process_on_board(self, situation: Situation, allowances: Allowances) -> OnboardWork:
        scenario = self._scenario
        return process_on_board(
            idle_servers=self._servers,
            allowances=allowances,
            available=situation.available,
            receiving=self._sharing is not Sharing.NEVER,
            onboard_bits=situation.onboard_bits,
            devices=self.scales.devices,
            device_order=self._queue_order,
            backhaul_bps=scenario.backhaul_rate_bps(situation.positions_m, scenario.uav.tx_power_w),
            cloud_hz=scenario.cloud.cpu_hz,
            slot_s=scenario.time.slot_s,
        )

    def _clear_uplink(
        self, situation: Situation, offers: Offers, urgency: Urgency, averages: _Averages
    ) -> UplinkMarket:
        scenario = self._scenario
        antennas_m = scenario.antennas_m(situation.device_positions_m)
        return clear_uplink(
            scale=self.scales.price_scale,
            model=scenario.channel.model,
            band_hz=scenario.radio.bandwidth_hz,
            offers=offers,
            uavs_m=situation.positions_m,
            devices=self.scales.devices,
            antennas_m=antennas_m,
            gain_scales=self._gain_scales(situation, antennas_m),
            backlog_bits=situation.backlog_bits,
            persistent_bits=urgency.persistent_bits,
            due_bits=urgency.due_bits,
            recent_j_per_bit=averages.prices_j_per_bit,
            congestion=averages.congestion,
            equal_airtime=self._sharing is Sharing.EQUALLY,
        )

    def _gain_scales(self, situation: Situation, antennas_m: Floats) -> Floats:
        """Each link's gain over the model's [U, K], by what it has delivered and what blocks it; empty if all are 1."""
        gain_scales = situation.gain_scale
        if self._scenario.site:
            gain_scales = gain_scales * self._scenario.channel.obstruction(situation.positions_m[:, None], antennas_m)
        if isinstance(gain_scales, float) and gain_scales == 1:
            return _UNSCALED
        return np.broadcast_to(gain_scales, situation.onboard_bits.shape)


def _moving_average(average: Floats, latest: Floats) -> Floats:
    return average + (latest - average) / _AVERAGED_SLOTS
