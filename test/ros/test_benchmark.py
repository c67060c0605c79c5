"""The node's benchmark runs, and its figures fit together. How fast the node is, is for the benchmark."""

import pytest


@pytest.mark.parametrize("rig", [False, True])
def test_a_short_run_accounts_for_its_frames(ros, monkeypatch, rig):
    from mef_odometry.ros.tools import benchmark, shuttle

    monkeypatch.setattr(shuttle, "_STEPS", 4)
    monkeypatch.setattr(shuttle, "_METRES", 0.4)
    for name, value in {"_LAPS": 1, "_WARM_UP": 3, "SIZE": (212, 120)}.items():
        monkeypatch.setattr(benchmark, name, value)
    figures = benchmark.run_node_benchmark(seconds=1, rate=20, rig=rig)
    assert figures["stayed_up"]
    assert 0 <= figures["dropped"] < figures["frames"] == 20
    assert 0 < figures["latency_median_ms"] <= figures["latency_max_ms"]
    assert figures["memory_late_mb"] > 20
    assert figures["added_ms"] == pytest.approx(figures["node_cpu_ms"] - figures["track_ms"])
    parts = figures["track_ms"] + figures["bare_cpu_ms"]
    assert figures["cpu_ratio"] * parts == pytest.approx(figures["node_cpu_ms"])
