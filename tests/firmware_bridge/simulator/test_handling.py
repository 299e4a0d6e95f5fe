import numpy as np
from scipy.spatial.transform import Rotation

from firmware_bridge.simulator import HandledImu


def test_the_true_rates_carry_each_pose_into_the_next_and_an_aim_is_followed():
    imu = HandledImu(seed=1)
    first = imu.read(300)
    imu.aim(np.array([1.0, -1.0, 0.0]))
    values = np.vstack([first, imu.read(1000)])
    rates, forces = (
        (part - imu.biases[name]) @ matrix.T
        for part, (name, matrix) in zip(np.hsplit(values, 2), imu.matrices.items(), strict=True)
    )
    poses = [forces[k : k + 300].mean(0) for k in (0, 500, 1000)]
    for k in (0, 1):  # each turn has one axis, so its rates add up
        turn = Rotation.from_rotvec(rates[500 * k + 300 : 500 * k + 500].sum(0) / 100)
        np.testing.assert_allclose(turn.apply(poses[k + 1]), poses[k], atol=0.02)
    assert poses[1] @ [1, -1, 0] / np.sqrt(2) > 9.8 * np.cos(np.radians(20))


def test_any_split_gives_the_same_samples():
    imu = HandledImu(seed=2)
    np.testing.assert_allclose(np.vstack([imu.read(n) for n in (1, 299, 0, 777)]), HandledImu(seed=2).read(1077))
