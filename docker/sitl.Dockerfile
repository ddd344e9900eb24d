# ArduCopter SITL as ArduPilot publishes it (GPL-3.0, x86-64 only).
FROM debian:bookworm-slim
ARG ARDUCOPTER_VERSION=4.6.3
ADD --chmod=755 https://firmware.ardupilot.org/Copter/stable-${ARDUCOPTER_VERSION}/SITL_x86_64_linux_gnu/arducopter /usr/local/bin/arducopter
COPY --chmod=644 sitl.parm /etc/sitl.parm
RUN useradd --uid 10001 --create-home sitl
USER 10001
WORKDIR /home/sitl
ENTRYPOINT ["arducopter", "--wipe", "--model", "+", "--defaults", "/etc/sitl.parm"]
