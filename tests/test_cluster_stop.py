import os

import pytest

from hmmhum._engine._parallel import _on_cluster


def test_work_on_a_cluster_can_be_stopped_midway(tmp_path):
    """Stopping passes through the handler for a lost scheduler, which names an exception that older Dasks lack."""
    distributed = pytest.importorskip("distributed")
    (tmp_path / "song").write_bytes(b"abc")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        outcomes = _on_cluster(os.path.getsize, [str(tmp_path / "song")] * 2, cluster.scheduler_address)
        assert next(outcomes).result == 3
        outcomes.close()
