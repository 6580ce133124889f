from trailwalk.supervisor.residence import Tenant, residents

MIB = 1 << 20


def test_small_workers_all_keep_their_processes():
    assert all(residents([Tenant(1 / n, 40 * MIB, False) for n in range(1, 15)], 1, 0.0))


def test_every_core_has_a_worker_however_large():
    tenants = [Tenant(claim, 9000 * MIB, False) for claim in (0.1, 0.5, 0.4)]
    assert residents(tenants, 2, 0.0) == [False, True, True]


def test_a_long_run_has_room_for_more():
    tenants = [Tenant(0.25, 800 * MIB, False)] * 4
    assert sum(residents(tenants, 1, 0.0)) == 1 and all(residents(tenants, 1, 3600.0))


def test_only_a_far_greater_claim_puts_a_worker_out():
    sitting = Tenant(0.1, 900 * MIB, True)
    assert residents([sitting, Tenant(0.2, 900 * MIB, False)], 1, 0.0) == [True, False]
    assert residents([sitting, Tenant(0.9, 900 * MIB, False)], 1, 0.0) == [False, True]
