"""The telemetry that we ask for, at the full rate and at three lower ones for thin links."""

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions
from dronecover.events import FULL_POSITION_HZ

POSITION, ATTITUDE = mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, mavlink.MAVLINK_MSG_ID_ATTITUDE
ECHO = mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT

# By the rate of positions, the bytes a second that a link must carry. Each leaves room for a
# gimbal, a second receiver, and the answers to our requests.
NEEDED_BYTES_PER_S = {FULL_POSITION_HZ: 2000, 5.0: 1000, 3.0: 600, 2.0: 400}
LEAST_POSITION_HZ = min(NEEDED_BYTES_PER_S)

# Messages a second at each of those rates, and then at the most while waiting on the pad.
# The slow rates differ a little, so that their messages do not always come in one burst.
_ESTIMATOR_HZ = (2, 1, 0.55, 0.55, 1)
_RATES_HZ: dict[int, tuple[float, ...]] = {
    POSITION: (*NEEDED_BYTES_PER_S, 2),
    ATTITUDE: (5, 2, 1, 0.5, 1),
    ECHO: (10, 2.5, 1.5, 1, 1),
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: (2, 1, 0.5, 0.5, 1),
    mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: (2, 1, 0.46, 0.46, 1),
    mavlink.MAVLINK_MSG_ID_GPS2_RAW: (1, 0.5, 0.42, 0.42, 1),
    mavlink.MAVLINK_MSG_ID_BATTERY_STATUS: (1, 0.5, 0.2, 0.2, 0.5),
    mavlink.MAVLINK_MSG_ID_HOME_POSITION: (0.5, 0.2, 0.1, 0.1, 0.2),
    mavlink.MAVLINK_MSG_ID_GIMBAL_DEVICE_ATTITUDE_STATUS: (2, 1, 0.5, 0.5, 1),
}
# On the ground no waypoint is echoed. In a trial of the link, these stand in for each echo's bytes.
STAND_INS = {
    ATTITUDE: 0.8,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 0.3,
    mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: 0.3,
}


def rates_hz(request: actions.StreamRequest, estimator_id: int) -> dict[int, float]:
    """By message id. Each make of autopilot has a message of its own for its estimator."""
    column = list(NEEDED_BYTES_PER_S).index(request.position_hz)
    return {
        message_id: min(rates[column], rates[-1]) if request.is_idle else rates[column]
        for message_id, rates in (_RATES_HZ | {estimator_id: _ESTIMATOR_HZ}).items()
    }
