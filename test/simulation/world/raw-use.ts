// A user that speaks to the clients by hand, and so can ask them anything.

import { within } from '../../../actors/runtime/clock.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { claimsOf } from '../../../domain/keys/claims.ts';
import { commitToInput } from '../../../domain/keys/input.ts';
import { decode } from '../../../domain/log/codec.ts';
import {
  answerSchema,
  shareService,
  signShareRequest,
} from '../../../domain/sharing/share-request.ts';

/** Logs a use of `input` by user-1, and says of it what is true of `claimed`. */
export async function openUse(sim, entry, input, claimed = input) {
  const { crypto, dice } = sim;
  const machine = sim.machine('user-1');
  const { actor, links } = machine;
  if (!actor) throw new HushbusError('user-1 is not running');
  const [key, salt] = [crypto.ed25519(dice.bytes(32)), dice.bytes(32)];

  /** Undefined if it fails, or if the user dies first. */
  const briefly = (work) =>
    Promise.race([
      within(actor.world.clock, 5000, actor.stopping, work).catch(() => {}),
      sim.sleep(5001),
    ]);

  const fields = {
    key: entry.id,
    requestKey: key.publicKey,
    commitment: commitToInput(crypto, salt, input),
  };
  const event = {
    type: 'use.requested',
    ...fields,
    ...claimsOf(crypto, actor.state, entry.key, claimed),
    finished: [],
  };
  const { position: id } = (await briefly((signal) => actor.write(event, signal))) ?? {};
  if (!id) throw new HushbusError('the use was not logged');

  /** Gives each client's answer. `isOfUse` starts from the honest request of round one. */
  function askEach(clients, changes = {}, isOfUse = true) {
    const honest = isOfUse ? { use: id, epoch: actor.state.sharing.epoch, salt, input } : {};
    async function ask(client) {
      const request = signShareRequest(key, { client, ...honest, ...changes });
      const bytes = await briefly((signal) => links.ask(client, shareService, request, signal));
      return { client, ...[bytes && decode(answerSchema, bytes)].flat()[0] };
    }
    return Promise.all(clients.map(ask));
  }
  return { id, askEach };
}
