"""The two simulated autopilots, with the same handles for what the judge does to either."""

from dronecover_sim.copter.vehicle import Copter
from dronecover_sim.px4.reactions import Reaction
from dronecover_sim.px4.vehicle import Px4Copter
from tests.judge.speeds import Speeds

_FLYING_MAH_PER_S = 28 / 3.6


class JudgedArduCopter(Copter):
    system_id_name = "SYSID_THISMAV"
    steered_mode, hand_modes = "GUIDED", ("LOITER", "ALT_HOLD")
    has_fix = True

    @property
    def speeds(self):
        names = ("SPEED", "ACCEL", "SPEED_UP", "SPEED_DN")
        names = (*(f"WPNAV_{name}" for name in names), "LAND_SPEED", "LAND_ALT_LOW", "RTL_ALT")
        pause_s = self.params["RTL_LOIT_TIME"] / 1000
        takeoff_mps = self.params["WPNAV_SPEED_UP"] / 100
        return Speeds(*(self.params[name] / 100 for name in names), pause_s, takeoff_mps)

    @property
    def endurance_s(self):
        return self.params["BATT_CAPACITY"] / _FLYING_MAH_PER_S

    @property
    def charge_pct(self):
        return self.autopilot.batteries[0].remaining_percent

    @property
    def has_battery_alarm(self):
        return self.autopilot.batteries[0].voltage_v < 11

    def raise_battery_alarm(self):
        self.set_voltage(10.2)

    def set_endurance(self, endurance_s):
        self.set_param("BATT_CAPACITY", endurance_s * _FLYING_MAH_PER_S)

    def set_gps(self, has_fix):
        self.has_fix = has_fix
        self.set_param("SIM_GPS_DISABLE", not has_fix)
        self.set_param("SIM_GPS2_DISABLE", not has_fix)

    def enable_fence(self):
        self.set_param("FENCE_ENABLE", 1)
        self.set_param("FENCE_TYPE", 4)


class JudgedPx4(Px4Copter):
    system_id_name = "MAV_SYS_ID"
    steered_mode, hand_modes = "HOLD", ("POSITION", "ALTITUDE")
    has_fix = True

    @property
    def speeds(self):
        names = ("XY_CRUISE", "ACC_HOR", "Z_V_AUTO_UP", "Z_V_AUTO_DN", "LAND_SPEED", "LAND_ALT1")
        names = (*(f"MPC_{name}" for name in names), "RTL_RETURN_ALT", "RTL_LAND_DELAY")
        return Speeds(*(self.params[name] for name in names), self.params["MPC_TKO_SPEED"])

    @property
    def endurance_s(self):
        return self.params["SIM_BAT_DRAIN"]

    @property
    def mode(self):
        """A failsafe's Hold is not the Hold in which the controller steers."""
        if self.autopilot.reactions.acting is Reaction.HOLD:
            return "FAILSAFE HOLD"
        return super().mode.replace("RETURN", "RTL")

    @property
    def charge_pct(self):
        return 100 * self.charge

    @property
    def has_battery_alarm(self):
        return self.params["BAT_LOW_THR"] > 1

    def raise_battery_alarm(self):
        self.set_param("BAT_LOW_THR", 1.1)

    def recharge(self):
        self.set_param("BAT_LOW_THR", 0.15)
        super().recharge()

    def set_endurance(self, endurance_s):
        self.set_param("SIM_BAT_DRAIN", endurance_s)

    def set_gps(self, has_fix):
        self.has_fix = has_fix
        self.set_param("SIM_GPS_USED", 10 * has_fix)

    def enable_fence(self):
        self.set_param("GF_ACTION", 2)
