import numpy as np

from satoran_env.core.streams import Purpose, Stream, episode_keys, normals, uniforms


def test_purposes_cannot_share_an_episode():
    keys = [episode_keys(purpose, np.arange(300)[:, None], np.arange(300)).ravel() for purpose in Purpose]
    assert len(np.unique(keys)) == 3 * 300 * 300
    assert [set(own >> np.uint64(62)) for own in keys] == [{0}, {1}, {2}]


def test_streams_are_uniform_normal_and_unrelated():
    from scipy import stats

    keys = episode_keys(Purpose.TRAINING, 0, np.arange(2000))
    first, second = uniforms(keys, Stream.SCENARIO, 50), uniforms(keys, Stream.FADES, 50)
    assert stats.kstest(first.ravel(), "uniform").pvalue > 0.01
    assert stats.kstest(normals(keys, Stream.DEMAND, 50).ravel(), "norm").pvalue > 0.01
    for a, b in [(first, second), (first[1:], first[:-1]), (first[:, 1:], first[:, :-1])]:
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.012
