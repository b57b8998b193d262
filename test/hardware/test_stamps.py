from vccm_cmg.hardware.stamps import Stamper

MS, EPOCH = 10**6, 10**18


def test_stamps_keep_the_readings_spacing_while_armed_and_follow_a_clock_that_is_set_while_idle():
    stamper = Stamper()
    for k, lag in enumerate((3, 1, 4)):
        stamper.stamp(5 + 0.002 * k, EPOCH + (2 * k + lag) * MS, armed=False)
    first = stamper.stamp(6.0, EPOCH + 1007 * MS, armed=True)
    assert 0 <= first - (EPOCH + 1001 * MS) < MS / 100
    assert stamper.stamp(6.0025, EPOCH + 9000 * MS, armed=True) - first == 2.5 * MS
    assert stamper.stamp(7.0, EPOCH + 9999 * MS, armed=False) == EPOCH + 9999 * MS
    assert stamper.stamp(7.002, EPOCH, armed=False) == EPOCH
