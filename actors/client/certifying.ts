// A client signs each snapshot that is due, and each handover from a set of keys that it was in.

import * as v from 'valibot';
import { sameBytes } from '../../domain/bytes.ts';
import { decode, encode } from '../../domain/log/codec.ts';
import { bytes, hash } from '../../domain/log/fields.ts';
import {
  type Handover,
  handoverStatement,
  keyOf,
  snapshotStatement,
} from '../../domain/snapshots/certificate.ts';
import { isComplete } from '../../domain/snapshots/state.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';

/** Signatures that the log may still need, by keys that have been erased. They are no secret. */
const fileName = 'handover-signatures';
const fileSchema = v.object({
  version: v.literal(1),
  signed: v.array(v.object({ next: hash, signature: bytes(64) })),
});

export function snapshotVotes(actor: Actor): Behaviour {
  const { name, world, replay } = actor;
  return {
    step() {
      const { snapshots, deployment } = actor.state;
      const own = replay.ownSnapshot;
      if (!own || snapshots?.open?.position !== own.position) return undefined;
      const { signers, open } = snapshots;
      const hasVoted = open.votes.some(({ client }) => client === name);
      const signer = !hasVoted && keyOf(signers, name) && actor.canSign && actor.signer;
      if (!signer) return undefined;

      const { position, digest } = own;
      const verifier = { crypto: world.crypto, deployment };
      const signature = signer.sign(snapshotStatement(verifier, { signers, position, digest }));
      return { type: 'snapshot.signed', position, serial: signers.serial, digest, signature };
    },
  };
}

export function handovers(actor: Actor): Behaviour {
  const { name, world } = actor;
  const { disk, crypto } = world;
  const file = disk.read(fileName);
  let signed = (file && decode(fileSchema, file)?.signed) ?? [];

  const signatureOn = (handover: Handover) =>
    signed.find(({ next }) => sameBytes(next, handover.next))?.signature;

  /** Signs all that it owes and still has the key for. */
  function sign(): Handover[] {
    const { snapshots, deployment } = actor.state;
    const owed = (snapshots?.handovers ?? []).filter(
      (each) => !isComplete(each) && each.signatures.every(({ client }) => client !== name),
    );
    const fresh = owed.flatMap((handover) => {
      const key = !signatureOn(handover) && keyOf(handover.signers, name);
      const signer =
        key && actor.keyring.signers.find(({ publicKey }) => sameBytes(publicKey, key));
      if (!signer) return [];
      const statement = handoverStatement({ crypto, deployment }, handover);
      return { next: handover.next, signature: signer.sign(statement) };
    });

    if (fresh.length > 0) {
      const needed = signed.filter(({ next }) => owed.some((each) => sameBytes(each.next, next)));
      actor.copy.sync();
      disk.write(fileName, encode({ version: 1, signed: [...needed, ...fresh] }));
      signed = [...needed, ...fresh];
    }
    return owed;
  }

  return {
    beforeKeysAreErased: sign,
    step() {
      if (!actor.canSign) return undefined;
      for (const handover of sign()) {
        const signature = signatureOn(handover);
        if (signature)
          return { type: 'handover.signed', serial: handover.signers.serial, signature };
      }
      return undefined;
    },
  };
}
