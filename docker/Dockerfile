# The controller. Build from the project's root: docker build -f docker/Dockerfile -t dronecover .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY controller controller
COPY sim sim
RUN python -m venv /opt/dronecover && /opt/dronecover/bin/pip install --no-cache-dir .

FROM python:3.11-slim-bookworm
# dialout opens a serial device that is passed in with --device.
RUN useradd --uid 10001 --create-home --groups dialout dronecover \
    && install -d -o dronecover -g dronecover /data
COPY --from=build /opt/dronecover /opt/dronecover
ENV PATH=/opt/dronecover/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
# Mission logs go to missions/ under here.
WORKDIR /data
VOLUME /data
ENTRYPOINT ["dronecover"]
CMD ["--help"]
