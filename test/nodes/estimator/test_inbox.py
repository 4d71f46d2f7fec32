from bce_ros.nodes.estimator.inbox import Inbox, WaitingEpoch, WaitingRecords


def test_a_full_inbox_drops_the_oldest_epoch_and_keeps_every_record_in_order():
    inbox = Inbox(capacity=2)
    records = [WaitingRecords([], count) for count in range(4)]
    epochs = [WaitingEpoch(tuple, arrival_ns) for arrival_ns in range(3)]
    for item in (records[0], epochs[0], records[1], epochs[1], records[2], epochs[2], records[3]):
        inbox.put(item)

    assert (inbox.received, inbox.dropped) == (3, 1)
    assert inbox.take() == (records[:2], epochs[1])
    assert inbox.take() == ([records[2]], epochs[2])
    assert inbox.take() == ([records[3]], None)
    assert not inbox
