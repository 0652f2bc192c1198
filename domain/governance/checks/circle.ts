import { sameBytes } from '../../bytes.ts';
import { allows } from '../../log/level.ts';
import { ed25519KeyId, isSshKeyId } from '../../log/ssh-signature.ts';
import type { SharingState } from '../../sharing/state.ts';
import { quoted } from '../../text.ts';

/**
 * `hushbus agent` offers the deployment's own keys as SSH keys. As an operator's, such a key would
 * give its users the operator's vote, and would stop working just when the clients needed mending.
 */
export function checkCircle(state: SharingState, operatorKey?: Uint8Array): string | undefined {
  if (!operatorKey || !allows(state, 'operator-ssh-keys') || !isSshKeyId(operatorKey)) {
    return undefined;
  }
  const own = [...state.sharing.secrets.values()].find(
    ({ key }) => key?.publicKey && sameBytes(ed25519KeyId(key.publicKey), operatorKey),
  );
  return (
    own && `${quoted(own.name)} is a key that this deployment holds, so it cannot be an operator's`
  );
}
