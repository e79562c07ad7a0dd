from qps_tor import Config, simulate

config = Config(scheduler="qps-tor", workload="hadoop", load=0.7, duration="1ms")
result = simulate(config)
print(f"mean FCT {result.fct_mean_us:.1f} µs, goodput {result.goodput:.3f}")
