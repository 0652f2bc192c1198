// Makes a deployment's log long, far faster than commands could. The events are checkpoints with no
// digest, signed with the members' own keys.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { folderDisk } from '../../actors/runtime/storage/disk.ts';
import { Keyring } from '../../actors/runtime/storage/keyring.ts';
import { LogCopy } from '../../actors/runtime/storage/log-copy.ts';
import { copiesBySize } from '../../api/offline/copies/sizes.ts';
import { native } from '../../domain/crypto/native.ts';
import { loadSodium } from '../../domain/crypto/sodium.ts';
import { sign } from '../../domain/log/envelope.ts';
import { snapshotStatement } from '../../domain/snapshots/certificate.ts';

const ofTheCopy = /^(log|snapshot|certified|ciphertexts|handovers|segment-.*)$/;

/** The next event of this member, with no digest and on the view that `replay` has. */
export function signedBy(signer, replay, name, event) {
  const body = replay.bodyFor(replay.state.roster.get(name), { type: 'none' }, Date.now());
  return sign(signer, 'event', { ...body, event });
}

/**
 * Writes on in the folder of the stopped clients, up to this event, and certifies and cuts as they
 * would. The bus and all other members are left behind, as by a loss of the bus.
 */
export async function growClientsTo(dir, events) {
  await loadSodium();
  const [{ name: longest }, ...others] = copiesBySize(dir, dir.localActorsIn('client'));
  const world = { disk: folderDisk(dir.actor(longest)), crypto: native, logger: console };
  const copy = new LogCopy(world, fs.readFileSync(dir.founding), { keepsHistory: true });
  const { replay } = copy;
  if (copy.segments.gapAfter(0)) throw new Error(`${longest} lacks some of the history`);
  const clients = [...replay.state.sharing.seats.keys()];
  const signers = new Map(
    clients.map((name) => {
      const keyring = new Keyring(folderDisk(dir.actor(name)), native);
      return [name, keyring.signerFor(replay.state.roster.get(name).key)];
    }),
  );
  const write = (name, event) => {
    const { refusal } = copy.append(signedBy(signers.get(name), replay, name, event));
    if (refusal) throw new Error(`${event.type} from ${name}: ${refusal.reason}`);
  };

  while (replay.position < events || replay.state.snapshots.open) {
    const { open, signers: set } = replay.state.snapshots;
    if (!open) {
      write(clients[replay.position % clients.length], { type: 'checkpoint' });
      continue;
    }
    const { client } = set.keys.find((key) =>
      open.votes.every((vote) => vote.client !== key.client),
    );
    const { position, digest } = replay.ownSnapshot;
    const verifier = { crypto: native, deployment: replay.state.deployment };
    const statement = snapshotStatement(verifier, { signers: set, position, digest });
    const signature = signers.get(client).sign(statement);
    write(client, { type: 'snapshot.signed', position, serial: set.serial, digest, signature });
    copy.cutIfDue();
  }
  copy.close();

  for (const name of clients) fs.rmSync(join(dir.actor(name), 'written'), { force: true });
  const filesOf = (name) => fs.readdirSync(dir.actor(name)).filter((file) => ofTheCopy.test(file));
  for (const { name } of others) {
    for (const file of filesOf(name)) fs.rmSync(join(dir.actor(name), file));
    for (const file of filesOf(longest)) {
      fs.copyFileSync(join(dir.actor(longest), file), join(dir.actor(name), file));
    }
  }
}

export function bytesIn(folder) {
  const sizes = fs
    .readdirSync(folder, { recursive: true })
    .map((name) => fs.statSync(join(folder, name), { throwIfNoEntry: false }));
  return sizes.reduce((sum, stats) => sum + (stats?.isFile() ? stats.size : 0), 0);
}
