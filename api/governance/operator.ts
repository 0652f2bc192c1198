// What an operator's key signs. It is signed here, and only the signed event goes to an actor.

import * as v from 'valibot';
import type { ResultOf } from '../../actors/host/control/requests.ts';
import { actorNames } from '../../config/card.ts';
import { loadConfig } from '../../config/config.ts';
import { sameBytes } from '../../domain/bytes.ts';
import { type Event, ruleFor } from '../../domain/deployment/rules.ts';
import { HushbusError } from '../../domain/errors.ts';
import { type Change, partsOf } from '../../domain/governance/change.ts';
import { sameData } from '../../domain/log/canonical.ts';
import { bodySchema } from '../../domain/log/envelope.ts';
import { allRoles, ask, localActors, requireLevel } from '../calling/requests.ts';
import { type OperatorKeyOptions, signerFor } from './operator-key.ts';

export interface OperatorOptions extends OperatorKeyOptions {
  /** How long an approval lasts, in milliseconds. The default is a day. */
  readonly validFor?: number;
}

/** `change` is exactly what `send` will sign. That gives how many more approvals are needed. */
export async function draftApproval(
  options: OperatorOptions,
  via: readonly string[],
  client: string,
  id: number,
) {
  if (options.validFor) await requireLevel(options, via, 'field:expires');
  const draft = await ask(options, via, 'approval', { client, id });
  const { event, send } = checked(options, via, client, draft);
  if (event.type !== 'change.approved' || event.proposal !== id) {
    throw new HushbusError(`the running actor did not draft an approval of proposal ${id}`);
  }
  return { change: event.change, send: async () => (await send()).missing };
}

export async function withdrawApproval(options: OperatorOptions, client: string, id: number) {
  const via = localActors(options.dir, allRoles);
  await requireLevel(options, via, 'approvals-end');
  const { event, send } = checked(
    options,
    via,
    client,
    await ask(options, via, 'withdrawal', { client, id }),
  );
  if (event.type !== 'approval.withdrawn' || event.proposal !== id) {
    throw new HushbusError('the running actor did not draft that withdrawal');
  }
  await send();
}

export async function freezeClient(options: OperatorOptions, client: string): Promise<void> {
  actorNames([client]);
  const via = localActors(options.dir, allRoles);
  const { event, send } = checked(
    options,
    via,
    client,
    await ask(options, via, 'freezing', client),
  );
  if (event.type !== 'client.frozen')
    throw new HushbusError('the running actor did not draft a freeze');
  await send();
}

/**
 * Signs and stores an event that this machine composed, and gives its position. The actor adds only
 * its view of the log.
 */
export async function signAsOperator(options: OperatorOptions, client: string, event: Event) {
  const via = localActors(options.dir, allRoles);
  const draft = checked(options, via, client, await ask(options, via, 'draft', { client, event }));
  if (!sameData(draft.event, event)) {
    throw new HushbusError('the running actor drafted something else, which was not signed');
  }
  return (await draft.send()).position;
}

/** An actor made the draft, and an operator's key must not trust an actor. */
function checked(
  options: OperatorOptions,
  via: readonly string[],
  client: string,
  draft: ResultOf<'approval'>,
) {
  const drafted = v.parse(bodySchema, draft.body);
  // How long an approval lasts is for this machine to say, and for its clock.
  const time = Date.now();
  const { expires: _, ...fields } = drafted.event;
  const lasting = options.validFor ? { expires: time + options.validFor } : {};
  const body = { ...drafted, time, event: { ...fields, type: drafted.event.type, ...lasting } };
  const event = ruleFor(body.event.type)?.parse(body.event);
  const { deployment } = loadConfig(options.dir);
  if (!event || body.sender !== client || !sameBytes(body.deployment, deployment)) {
    throw new HushbusError('the running actor drafted an event for something else');
  }

  const sign = signerFor(options, client, draft.operatorKey);

  // A member whose login the change ends would not see it completed, so it is the last resort.
  const ousted = event.type === 'change.approved' ? oustedBy(event.change) : [];
  const relays = via.toSorted((a, b) => Number(ousted.includes(a)) - Number(ousted.includes(b)));

  async function send() {
    const { news, ...stored } = await ask(options, relays, 'relay', await sign(body));
    if (news) options.observer?.notice(`${news}.`);
    return stored;
  }
  return { event, send };
}

/** The members whose present keys stop counting with this change. */
function oustedBy(change: Change): readonly string[] {
  if (change.kind === 'batch') return partsOf(change).flatMap(oustedBy);
  if (change.kind === 'admit' || change.kind === 'operator') return [change.card.name];
  if (change.kind === 'remove') return [change.member];
  return change.kind === 'reshare' ? change.remove : [];
}
