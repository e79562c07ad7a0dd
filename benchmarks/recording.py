"""What `record` costs over `simulate`: the CPU time of each, in turn, the best of several."""

import argparse
import time

from qps_tor import Config, record, simulate

RUNS = {
    "Hadoop, load 0.7": {},
    "RotorNet, load 0.4": {"scheduler": "rotornet", "load": 0.4},
    "A ring all-reduce": {"job": "ring-allreduce", "job_bytes": "400MB"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, metavar="N")
    repeats = parser.parse_args().repeats
    for title, settings in RUNS.items():
        config = Config(**settings, duration="10ms")
        record(config.with_changes(duration="100us"))
        best_s = dict.fromkeys((simulate, record), float("inf"))
        for function in [simulate, record] * repeats:
            started_s = time.process_time()
            function(config)
            best_s[function] = min(best_s[function], time.process_time() - started_s)
        plain_s, recorded_s = best_s.values()
        print(f"{title}: {plain_s:.2f} → {recorded_s:.2f} s, {recorded_s / plain_s - 1:+.1%}")


if __name__ == "__main__":
    main()
