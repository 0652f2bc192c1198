import type { CascadeState } from '../cascade/state.ts';
import type { HandshakeState } from '../channel/named/state.ts';
import type { JoiningState } from '../governance/joining-state.ts';
import type { CertificateState } from '../keys/issued/register.ts';
import type { SnapshotState } from '../snapshots/state.ts';

/**
 * All that the log says, as immutable plain data: objects, arrays, maps, sets and bytes.
 * It is public, bounded, and the same for every reader.
 */
export interface State
  extends JoiningState,
    CascadeState,
    HandshakeState,
    CertificateState,
    SnapshotState {}
