#!/bin/sh
# What CR-739 and strict ordering do against parallel recycling. See docs/studies.md.
set -eu

# Few names and many short sellers, so that queues are long and fails have time to age.
finality generate --trades 1200 --days 8 --accounts 12 --securities 4 --scarcity 0.3 --out ordering-study/market
finality sweep ordering-study/market --vary policy=parallel,t2s,strict --seeds 8 --out ordering-study
finality report ordering-study
