FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml requirements.txt README.md LICENSE ./
COPY app app
COPY migrations migrations
COPY simulators simulators
RUN python -m venv --without-pip /opt/ampyard
# As a constraint, requirements.txt gives versions and brings in no development tool.
RUN python -m pip --python /opt/ampyard/bin/python install --no-compile --constraint requirements.txt '.[push,signed]'
RUN find /opt/ampyard/lib -type d -name tests -prune -exec rm -r {} +
# The service cannot write here, so it would otherwise compile at every start.
RUN python -m compileall -q -j 0 /opt/ampyard/lib

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/ampyard ampyard
COPY --from=build /opt/ampyard /opt/ampyard
ENV PATH=/opt/ampyard/bin:$PATH AMPYARD_HOST=0.0.0.0 AMPYARD_PORT=8000
USER 10001:10001
WORKDIR /var/lib/ampyard
EXPOSE 8000
CMD ["ampyard", "serve"]
