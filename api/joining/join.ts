// Joining by token. The keys are made here and stay here, and only the card is sent.
import { readdirSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import * as v from 'valibot';
import { writePrivate } from '../../bus/atomic-file.ts';
import { hostAndPort } from '../../config/address.ts';
import { authorityPath, hostedAt, hostOf } from '../../config/bus-address.ts';
import { withLogin } from '../../config/card.ts';
import { loadConfig } from '../../config/config.ts';
import { type Folder, isPresent } from '../../config/folder.ts';
import { asOwner } from '../../config/owner.ts';
import { recordFile } from '../../config/record-file.ts';
import { parseToken, type Token, type TokenInvitation, tokenText } from '../../config/token.ts';
import { sameBytes, toHex } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { readFounding } from '../../domain/deployment/founding.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import type { JoinAnswer } from '../../domain/governance/join-messages.ts';
import {
  type Card,
  cardSchema,
  fingerprintOf,
  type Role,
  type Roster,
} from '../../domain/log/roster.ts';
import { listed, printable } from '../../domain/text.ts';
import { makeKeys, operatorKeyAt, tellUp } from '../enrol.ts';
import { adoptFounding } from '../join.ts';
import type { Caller } from '../requests.ts';
import { asToken, type Patience, withHost } from './host-link.ts';

export interface JoinOptions extends Caller {
  readonly operatorKey?: string;
}

type Taken = Extract<JoinAnswer, { kind: 'taken' }>;

/** A token, and the card that was made for it, which may or may not have reached the host. */
const pendingFile = recordFile(
  'joining',
  v.object({ token: v.string(), card: cardSchema }),
  'Delete it, and ask for a new token.',
);
const pollMs = 500;

/** Returns once the host has taken the card. Run again after a failure, it sends the same one. */
export async function joinByToken(
  options: JoinOptions,
  token: Token,
  invitation: TokenInvitation,
): Promise<void> {
  const { dir, timeout, observer } = options;
  const { name, secret, expires } = invitation;
  const text = tokenText(token);
  const earlier = pendingFile.read(pendingPath(dir, name));
  const resumed = earlier?.token === text ? earlier.card : undefined;
  if (!resumed && expires <= Date.now()) {
    throw new HushbusError(
      `the token for ${name} expired at ${new Date(expires).toISOString()}, by this machine's clock. Ask for a new one.`,
    );
  }
  refuseOtherDeployment(dir, token, name);

  const patience = {
    deadline: performance.now() + timeout,
    waiting: onChange((cause) => observer?.notice(`Waiting: ${cause}`)),
  };
  await withHost(token, patience, (host) =>
    asToken(host, secret, patience, async (send) => {
      if (!resumed) {
        const answer = await send();
        if (answer.kind !== 'open') throw refusal(name, answer);
      }
      const card = resumed ?? makeCard(options, invitation);
      asOwner(dir, () => pendingFile.write(pendingPath(dir, name), { token: text, card }));
      const answer = taken(name, await send(card));

      observer?.notice(
        `The host has taken the card of ${name}, whose fingerprint is ${fingerprintOf(card)}.`,
      );
      if (answer.founding) settle(options, token, card, answer.founding, host.authority);
      // The host's own `up` writes the founding event into this folder.
      else if (isPresent(dir.host)) forget(dir, name);
      observer?.notice(nextStep(answer, card.role));
      if (answer.proposal !== undefined) await observer?.proposed(answer.proposal);
    }),
  );
  if (dir.hasDeployment()) await tellUp(options, 'enrol', name);
}

/**
 * Fetches and checks the founding event for the tokens that were used here before it. With a signal,
 * it waits for that until the signal aborts.
 */
export async function finishJoining(caller: Caller, signal?: AbortSignal): Promise<void> {
  const { dir, timeout, observer } = caller;
  const waiting = onChange((cause) => observer?.notice(`Waiting: ${cause}`));
  const patience: Patience = {
    deadline: signal ? Number.POSITIVE_INFINITY : performance.now() + timeout,
    signal,
    waiting,
  };

  for (let name = pendingNames(dir)[0]; name; name = pendingNames(dir)[0]) {
    const pending = pendingFile.read(pendingPath(dir, name));
    if (!pending) continue;
    const { card } = pending;
    const token = parseToken(pending.token);
    const { secret } = required(token.invitation, "the token's secret");

    await withHost(token, patience, (host) =>
      asToken(host, secret, patience, async (send) => {
        // A new token for this name, used meanwhile, takes the place of this one.
        while (pendingFile.read(pendingPath(dir, card.name))?.token === pending.token) {
          const { founding, awaited } = taken(card.name, await send(card));
          if (founding) return settle(caller, token, card, founding, host.authority);
          const cause = `the deployment is founded once ${listed(awaited)} ${awaited.length === 1 ? 'has' : 'have'} joined`;
          if (!signal) throw new HushbusError(cause);
          waiting(cause);
          await sleep(pollMs, undefined, { signal });
        }
      }),
    );
  }
}

/** The host is not trusted with the roster, so it must hold exactly the card that was sent. */
function settle(
  caller: Caller,
  token: Token,
  card: Card,
  founding: Uint8Array,
  authority: string,
): void {
  const { dir } = caller;
  const host = `the host at ${hostAndPort(token.address)}`;
  const id = native.hash('sha256', founding);
  const expected = token.deployment ?? (dir.hasDeployment() ? loadConfig(dir).deployment : id);
  if (!sameBytes(id, expected)) {
    throw new HushbusError(
      `ALARM: ${host} gave the deployment ${toHex(id)}, and not ${toHex(expected)}. Do not use it.`,
    );
  }

  const { roster } = readFounding(native, founding);
  // Nothing asks the host again once the folder has a deployment, so all its founders are checked now.
  const founders = dir.hasDeployment() ? [{ token, card }] : pendingIn(dir);
  for (const each of founders.filter((each) => !each.token.deployment)) {
    const deed = misdeed(each.card, cardIn(roster, each.card, each.token.invitation));
    if (deed)
      throw new HushbusError(`ALARM: ${host} ${deed}. Tell the others to put no secret into it.`);
  }

  if (!dir.hasDeployment()) {
    asOwner(dir, () => {
      writePrivate(authorityPath(dir), authority);
      adoptFounding(caller, founding, hostedAt(token.address));
    });
    const comparing = token.deployment
      ? ''
      : ' Compare it with the others before anyone puts a secret.';
    caller.observer?.notice(`The deployment's id is ${toHex(id)}.${comparing}`);
  }
  for (const each of founders) forget(dir, each.card.name);
}

function misdeed(sent: Card, founded: Card | undefined): string | undefined {
  if (!founded) return `left the card of ${sent.name} out of the deployment`;
  if (fingerprintOf(founded) === fingerprintOf(sent)) return undefined;
  return `swapped the card of ${sent.name}: it founded the deployment with ${fingerprintOf(founded)}, and this machine sent ${fingerprintOf(sent)}`;
}

/** The roster's version of what was sent. An operator's key stands there on its client's card. */
function cardIn(roster: Roster, sent: Card, invitation?: TokenInvitation): Card | undefined {
  const member = roster.get(sent.name);
  const operatorKey =
    sent.operatorKey && roster.get(invitation?.operates ?? sent.name)?.operatorKey;
  return member && { ...member, operatorKey };
}

function makeCard(
  { dir, operatorKey, observer }: JoinOptions,
  { name, role, operates, hasOperator }: TokenInvitation,
): Card {
  const client = operates ?? (role === 'client' && !hasOperator ? name : undefined);
  if (operatorKey && !client)
    throw new HushbusError(
      `this token makes no operator's key, so leave out --operator-key`,
      'usage',
    );
  const path = client && (operatorKey ?? dir.operatorKey(client));
  const card = withLogin(makeKeys(dir, name, role, role === 'client' && path ? path : null).card);
  if (!path) return card;

  const advice = operates
    ? 'Back it up.'
    : 'It is safer on another machine: see docs/deployment.md.';
  observer?.notice(`The key of the operator of ${client} is ${path}. ${advice}`);
  return { ...card, operatorKey: operatorKeyAt(dir, path) };
}

/** Asked before any key is made or replaced. */
function refuseOtherDeployment(dir: Folder, { pin, deployment }: Token, name: string): void {
  const config = dir.hasDeployment() ? loadConfig(dir) : undefined;
  const pins = pendingIn(dir).flatMap(({ token, card }) => (card.name === name ? [] : [token.pin]));
  const own = config && hostOf(config)?.pin;
  const isOther = config
    ? !(deployment ? sameBytes(deployment, config.deployment) : own && sameBytes(own, pin))
    : pins.some((other) => !sameBytes(other, pin));
  if (isOther)
    throw new HushbusError(
      `${dir.root} belongs to another deployment. Choose another --dir.`,
      'usage',
    );
}

function taken(name: string, answer: JoinAnswer): Taken {
  if (answer.kind === 'taken') return answer;
  throw refusal(name, answer);
}

function refusal(name: string, answer: JoinAnswer): HushbusError {
  if (answer.kind === 'used') {
    return new HushbusError(
      `the token for ${name} has already been used, by a card with fingerprint ${answer.fingerprint}. If that was not yours, tell whoever invited you: it must not be approved, and \`hushbus invite ${name}\` makes a new token.`,
    );
  }
  const reason = answer.kind === 'refused' ? printable(answer.reason) : 'its answer makes no sense';
  return new HushbusError(`the host did not take the card of ${name}: ${reason}`);
}

function nextStep({ proposal, awaited }: Taken, role: Role): string {
  if (proposal !== undefined) {
    return `Tell the operators that fingerprint. Each then runs: hushbus approve ${proposal} --as CLIENT`;
  }
  const rest =
    awaited.length > 0
      ? ` The deployment is founded once ${listed(awaited)} ${awaited.length === 1 ? 'has' : 'have'} joined.`
      : '';
  const isPerson = role === 'user' || role === 'operator';
  return `${isPerson ? 'Commands work here without' : 'Now run'} \`hushbus up\`.${rest}`;
}

function pendingPath(dir: Folder, name: string): string {
  return join(dir.joining, name);
}

function pendingNames(dir: Folder): string[] {
  return isPresent(dir.joining)
    ? readdirSync(dir.joining).filter((name) => !name.includes('.'))
    : [];
}

function pendingIn(dir: Folder): { token: Token; card: Card }[] {
  return pendingNames(dir)
    .flatMap((name) => pendingFile.read(pendingPath(dir, name)) ?? [])
    .map(({ token, card }) => ({ token: parseToken(token), card }));
}

function forget(dir: Folder, name: string): void {
  asOwner(dir, () => {
    rmSync(pendingPath(dir, name), { force: true });
    if (isPresent(dir.joining) && readdirSync(dir.joining).length === 0) rmdirSync(dir.joining);
  });
}

function onChange(tell: (text: string) => void): (text: string) => void {
  let last: string | undefined;
  return (text) => {
    if (text !== last) tell(text);
    last = text;
  };
}
