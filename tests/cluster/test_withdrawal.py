"""A bound that is withdrawn on one rank goes from every rank, whatever the order of the messages."""

import random

from test_cluster import Claims, settle, simulated


def test_a_withdrawn_bound_does_not_come_back():
    ranks, _ = simulated(3, warnings := [])
    books = [Claims(rank) for rank in ranks]
    books[2].offer_lower_bound(2, "sound")
    books[0].offer_lower_bound(4, "faulty")
    settle(ranks)
    assert [book.bound for book in books] == [4, 4, 4]
    books[0].withdraw_bounds("faulty")
    ranks[1].over = True  # so that it sends one more message
    ranks[1].swap()
    ranks[0].swap()
    assert books[0].bound < 4 and not warnings


def test_all_ranks_settle_on_the_best_bound_that_stands():
    for seed in range(300):
        rng = random.Random(seed)
        ranks, wires = simulated(rng.choice((2, 3, 12)), warnings := [])
        books = [Claims(rank) for rank in ranks]
        for _ in range(40):
            book, worker = rng.choice(books), rng.choice("ab")
            if rng.random() < 0.4:
                book.withdraw_bounds(worker)
            else:
                book.offer_lower_bound(rng.randint(1, 4), worker)
            for rank in rng.choices(ranks, k=rng.choice((0, 1, 20))):
                rank.swap()
        settle(ranks * 3)
        standing = max(book.claims.get(worker, 0) for book in books for worker in "ab")
        assert {book.bound for book in books} == {standing} and not warnings, seed
        assert all(wire.free() for own in wires for wire in own), seed
