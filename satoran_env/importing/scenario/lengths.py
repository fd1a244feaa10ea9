"""How long an imported record's contracts and episodes are."""

import dataclasses
import warnings

import numpy as np

from satoran_env.core.errors import InputError, counted
from satoran_env.core.streams import Purpose
from satoran_env.records.parts import episode_starts, require_episodes
from satoran_env.records.record import Record, Replay

_USUAL_EPISODE = 14  # windows, as in the paper


def choose_lengths(
    episode: int | None, contract: int | None, record: Record, train_share: float, notes: list[str]
) -> tuple[Replay | None, int | None]:
    """The replay, and the contract's length. An episode holds two contract periods, unless both lengths are given."""

    windows = record.windows

    def fewest_episodes(length: int, of: Record = record) -> int:
        return min(map(len, episode_starts(of, length, train_share).values()))

    if episode == 0:
        return None, contract
    if episode is not None:
        if contract is not None and contract > episode:
            warnings.warn(
                f"an episode has only {counted(episode, 'window')}, so no price will hold for longer", stacklevel=2
            )
        require_episodes(episode_starts(record, episode, train_share), episode, "--episode-length")
    elif contract is not None:
        if contract > windows:
            raise InputError(f"--contract-length is {contract:,} windows, and the whole record only {windows:,}")
        episode = 2 * contract if fewest_episodes(2 * contract) >= 2 else contract
    elif fewest_episodes(_USUAL_EPISODE, dataclasses.replace(record, capacity=np.ones(windows))) >= 2:
        # However short the capacity's log is, the demand's can be planned from.
        episode = _USUAL_EPISODE
    else:
        notes.append(
            f"Too few runs of {_USUAL_EPISODE} windows to replay, so it is one known episode; "
            "--episode-length sets a shorter run."
        )
        return None, None

    if fewest_episodes(episode):
        episodes = len(episode_starts(record, episode, train_share)[Purpose.TOURNAMENT])
        notes.append(
            f"Replay: the first {train_share:.0%} is for training; "
            f"the rest holds {counted(episodes, 'episode')} of {episode:,} windows."
        )
    else:
        notes.append(
            f"Too few runs of {episode:,} windows for training or tournaments; plan and backtest can still use it."
        )
    return Replay(episode_length=episode, train_share=train_share), contract or (episode + 1) // 2
