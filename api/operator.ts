// What an operator's key signs. It is signed here, and only the signed event goes to an actor.

import * as v from 'valibot';
import type { ResultOf } from '../actors/host/control/requests.ts';
import { actorNames } from '../config/card.ts';
import { loadConfig } from '../config/config.ts';
import { isPresent } from '../config/folder.ts';
import { readOperatorSeed } from '../config/key-files.ts';
import { sameBytes, toHex } from '../domain/bytes.ts';
import { native } from '../domain/crypto/native.ts';
import { ruleFor } from '../domain/deployment/rules.ts';
import { HushbusError } from '../domain/errors.ts';
import type { Change } from '../domain/governance/change.ts';
import { bodySchema, sign } from '../domain/log/envelope.ts';
import { listed } from '../domain/text.ts';
import type { Caller } from './requests.ts';
import { allRoles, ask, localActors, requireLevel } from './requests.ts';

export interface OperatorOptions extends Caller {
  readonly operatorKey?: string;
  /** How long an approval lasts, in milliseconds. The default is a day. */
  readonly validFor?: number;
}

/** The client that this operator's key is for: the key given, or else the only one in the folder. */
export async function clientOfOperator(options: OperatorOptions): Promise<string> {
  const { dir, operatorKey: path } = options;
  const committee = await ask(options, localActors(dir, allRoles), 'committee', null);
  if (path) {
    // An actor of the first release gives no keys.
    const { operatorKeys = [] } = committee;
    const own = toHex(native.ed25519(readOperatorSeed(path)).publicKey);
    const client = operatorKeys.find(({ key }) => key === own)?.client;
    if (client) return client;
    if (operatorKeys.length > 0)
      throw new HushbusError(`${path} is no operator's key here`, 'usage');
  }

  const here = path ? [] : committee.clients.filter((name) => isPresent(dir.operatorKey(name)));
  if (here[0] && here.length === 1) return here[0];
  const choices = here.length > 0 ? `. The keys here are for ${listed(here)}.` : '';
  throw new HushbusError(
    here.length > 0 || path
      ? `say whose operator you are, with --as CLIENT${choices}`
      : `there is no operator's key in ${dir.root}. Pass yours with --operator-key FILE.`,
    'usage',
  );
}

/** `change` is exactly what `send` will sign. That gives how many more approvals are needed. */
export async function draftApproval(
  options: OperatorOptions,
  via: readonly string[],
  client: string,
  id: number,
) {
  if (options.validFor) await requireLevel(options, via, 2);
  const draft = await ask(options, via, 'approval', { client, id });
  const { event, send } = checked(options, via, client, draft);
  if (event.type !== 'change.approved' || event.proposal !== id) {
    throw new HushbusError(`the running actor did not draft an approval of proposal ${id}`);
  }
  return { change: event.change, send };
}

export async function withdrawApproval(options: OperatorOptions, client: string, id: number) {
  const via = localActors(options.dir, allRoles);
  await requireLevel(options, via, 2);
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

  const path = options.operatorKey ?? options.dir.operatorKey(client);
  const signer = native.ed25519(readOperatorSeed(path));
  if (!draft.operatorKey || !sameBytes(signer.publicKey, draft.operatorKey)) {
    throw new HushbusError(`${path} is not the key of the operator of ${client}`, 'usage');
  }

  // A member whose login the change ends would not see it completed, so it is the last resort.
  const ousted = event.type === 'change.approved' ? oustedBy(event.change) : [];
  const relays = via.toSorted((a, b) => Number(ousted.includes(a)) - Number(ousted.includes(b)));

  async function send(): Promise<number> {
    const { missing, news } = await ask(options, relays, 'relay', sign(signer, 'event', body));
    if (news) options.observer?.notice(`${news}.`);
    return missing;
  }
  return { event, send };
}

/** The members whose present keys stop counting with this change. */
function oustedBy(change: Change): readonly string[] {
  if (change.kind === 'admit') return [change.card.name];
  if (change.kind === 'remove') return [change.member];
  return change.kind === 'reshare' ? change.remove : [];
}
