import os

import numpy as np

from trailwalk.shm import parcel


def carried(content):
    box = parcel.Parcel()
    if (child := os.fork()) == 0:
        try:
            box.send(content)
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    received = box.receive()
    box.close()
    return received


def test_arrays_arrive_whole_and_outlive_the_parcel():
    received = carried({"odd": np.arange(7, dtype=np.uint8), "wide": np.arange(10**5), "none": np.zeros(0)})
    assert received["odd"].tolist() == list(range(7)) and len(received["none"]) == 0
    assert received["wide"].sum() == sum(range(10**5)) and received["wide"].flags.aligned


def test_it_works_without_shared_memory(monkeypatch):
    def refuse():
        raise OSError("no room")

    monkeypatch.setattr(parcel, "nameless_segment", refuse)
    assert carried(np.arange(5)).tolist() == [0, 1, 2, 3, 4]
