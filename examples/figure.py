"""Sweeps schedulers over the load, and draws figure.png. It needs the extras pandas and report."""

import matplotlib.pyplot as plt

from qps_tor import Config, sweep

study = sweep(
    Config(tors=16, planes=4, duration="2ms"),
    scheduler=["qps-tor", "negotiator", "rotornet"],
    load=[0.2, 0.4, 0.6],
    seed=range(1, 3),
)
fct_us = study.to_frame().pivot_table("fct_mean_us", "load_of_capacity", "scheduler")
fct_us.plot(marker="o", xlabel="Load", ylabel="Mean FCT (µs)")
plt.savefig("figure.png")
print(fct_us.round(1))
