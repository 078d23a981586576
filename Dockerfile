# Any Debian-like image with Python 3.11 or later and its venv module will do.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# For a build without a network: pip reads these from its environment.
ARG PIP_NO_INDEX=0
ARG PIP_FIND_LINKS
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY bidsapp bidsapp
RUN python3 -m venv /opt/ieeg-sleep \
    && /opt/ieeg-sleep/bin/pip install --no-cache-dir --constraint constraints.txt ".[all]" \
    && chmod -R a+rX /opt/ieeg-sleep

FROM ${BASE}
LABEL org.opencontainers.image.title="ieeg-sleep" \
      org.opencontainers.image.description="A BIDS App for phase-amplitude coupling and K-complexes in intracranial sleep recordings. Research software, not a medical device." \
      org.opencontainers.image.version="0.8.0" \
      org.opencontainers.image.authors="The ieeg-sleep developers" \
      org.opencontainers.image.licenses="BSD-3-Clause AND CC-BY-NC-4.0"
COPY --from=build /opt/ieeg-sleep /opt/ieeg-sleep
ENV PATH="/opt/ieeg-sleep/bin:${PATH}" \
    LANG=C.UTF-8
# Nothing depends on this user: the command makes a temporary home where it has none.
# A login shell resets PATH, and still finds the link.
RUN useradd --uid 10001 --no-create-home ieeg-sleep \
    && ln -s /opt/ieeg-sleep/bin/ieeg-sleep /usr/local/bin/
USER 10001
WORKDIR /tmp
ENTRYPOINT ["ieeg-sleep"]
