from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qps_tor.sim.traffic.readers import spool

RECORD = np.dtype([("key", "i8"), ("order", "i8")])


@given(st.lists(st.lists(st.integers(0, 9), max_size=40), max_size=8), st.integers(1, 24))
def test_it_sorts_as_python_does(batches, run_records):
    added = []
    with patch.multiple(spool, RUN_RECORDS=run_records, CHUNK_RECORDS=5):
        with spool.open_spool(RECORD, "key") as records:
            for keys in batches:
                batch = [(key, order) for order, key in enumerate(keys, len(added))]
                records.add(np.array(batch, RECORD))
                added += batch
            for _ in range(2):
                chunks = list(records.chunks())
                assert all(1 <= len(chunk) <= 5 for chunk in chunks)
                assert [record for chunk in chunks for record in chunk.tolist()] == sorted(added)
