// Joining by token. The keys are made here and stay here, and only the card is sent.
import { join } from 'node:path';
import { anchorFileName } from '../../actors/runtime/history/catch-up.ts';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { pollUntil } from '../../bus/polling.ts';
import { hostOf } from '../../config/bus-address.ts';
import { withLogin } from '../../config/card.ts';
import { loadConfig } from '../../config/config.ts';
import { type Folder, pathExists } from '../../config/folder.ts';
import { asOwner } from '../../config/owner.ts';
import { readSshKeyFile } from '../../config/ssh-key-file.ts';
import { parseToken, type Token, type TokenInvitation, tokenText } from '../../config/token.ts';
import { sameBytes } from '../../domain/bytes.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import type { JoinAnswer } from '../../domain/governance/join-messages.ts';
import { levelOf } from '../../domain/log/level.ts';
import { type Card, fingerprintOf, isOperatedBy, type Role } from '../../domain/log/roster.ts';
import { isSshKeyId, sshKeyId } from '../../domain/log/ssh-signature.ts';
import { listed, printable } from '../../domain/text.ts';
import { ifMoved } from '../calling/advice.ts';
import type { Caller } from '../calling/requests.ts';
import { makeKeys, operatorKeyAt, tellUp } from './enrol.ts';
import { ownPin, readFounders } from './founders.ts';
import { asToken, type HostWait, withHost } from './host-link.ts';
import { adoptSshKey } from './operator-ssh-key.ts';
import { allPending, completeJoin, forget, readPending, writePending } from './pending.ts';
import { isOwnCard, notedUse, noteUse, type TokenUse } from './used-tokens.ts';

export interface JoinOptions extends Caller {
  readonly operatorKey?: string;
  readonly operatorSshKey?: string;
}

type Taken = Extract<JoinAnswer, { kind: 'taken' }>;

const pollMs = 500;

/**
 * Returns once the host has taken the card. Run again after a failure, it sends the same one. Run
 * again after that, it changes nothing.
 */
export async function joinByToken(
  options: JoinOptions,
  token: Token,
  invitation: TokenInvitation,
): Promise<void> {
  const { dir, timeout, observer, operatorSshKey, operatorKey = operatorSshKey } = options;
  const { name, secret, expires } = invitation;
  const text = tokenText(token);
  const earlier = readPending(dir, name);
  const resumed = earlier?.token === text ? earlier.card : undefined;
  const noted = notedUse(dir, invitation);
  if (noted && !resumed) return tellJoined(options, name, noted);
  if (!resumed && expires <= Date.now()) {
    throw new HushbusError(
      `the token for ${name} expired at ${new Date(expires).toISOString()}, by this machine's clock, which reads ${new Date().toISOString()}. If that is right, ask for a new token.`,
    );
  }
  refuseOtherDeployment(dir, token, name);
  if (operatorSshKey) checkSshKey(operatorSshKey, resumed);

  const patience = {
    deadline: performance.now() + timeout,
    waiting: onChange((cause) => observer?.notice(`Waiting: ${cause}`)),
  };
  await withHost(token, patience, (host) =>
    asToken(host, secret, patience, async (send) => {
      if (!resumed) {
        const answer = await send();
        if (answer.kind === 'used' && isOwnCard(dir, invitation, answer.fingerprint, operatorKey)) {
          return tellJoined(options, name, answer);
        }
        if (answer.kind !== 'open') throw refusal(name, answer);
      }
      const card = resumed ?? (await makeCard(options, invitation));
      const { anchor } = token;
      if (anchor) asOwner(dir, () => writePrivate(join(dir.actor(name), anchorFileName), anchor));
      writePending(dir, { token: text, card });
      const reply = await send(card);
      if (reply.kind === 'refused' && card.operatorKey && isSshKeyId(card.operatorKey)) {
        // The key may be the cause, so the next try must be free to give another.
        forget(dir, name);
        throw new HushbusError(
          `${refusal(name, reply).message}. An SSH key also needs the deployment to be at level ${levelOf('operator-ssh-keys')}, and its host to run this version.`,
        );
      }
      const answer = taken(name, reply);
      const fingerprint = fingerprintOf(card);
      noteUse(dir, invitation, { fingerprint, proposal: answer.proposal });

      observer?.notice(
        noted
          ? alreadyJoined(name, fingerprint)
          : `The host has taken the card of ${name}, whose fingerprint is ${fingerprint}.`,
      );
      if (answer.founding) completeJoin(options, token, answer.founding, host.authority);
      // The host's own `up` writes the founding event into this folder.
      else if (pathExists(dir.host)) forget(dir, name);
      observer?.notice(nextStep(answer, card.role));
      if (answer.proposal !== undefined) await observer?.proposed(answer.proposal);
      if (dir.hasDeployment()) await tellUp(options, 'enrol', name);
    }),
  );
}

/**
 * Fetches and checks the founding event for the tokens that were used here before it. With a signal,
 * it waits for that until the signal aborts.
 */
export async function finishJoining(caller: Caller, signal?: AbortSignal): Promise<void> {
  const { dir, timeout, observer } = caller;
  const waiting = onChange((cause) => observer?.notice(`Waiting: ${cause}`));
  const patience: HostWait = {
    deadline: signal ? Number.POSITIVE_INFINITY : performance.now() + timeout,
    signal,
    waiting: (cause, code) =>
      waiting(`${cause.replace(/\.$/, '')}. ${ifMoved(code) ?? ''}`.trimEnd()),
  };

  for (let [pending] = allPending(dir); pending; [pending] = allPending(dir)) {
    const { card, token: text } = pending;
    const token = parseToken(text);
    const { secret } = required(token.invitation, "the token's secret");

    await withHost(token, patience, (host) =>
      asToken(host, secret, patience, (send) =>
        pollUntil({ deadline: Number.POSITIVE_INFINITY, everyMs: pollMs, signal }, async () => {
          // A new token for this name, used meanwhile, takes the place of this one.
          if (readPending(dir, card.name)?.token !== text) return true;
          const { founding, awaited } = taken(card.name, await send(card));
          if (founding) {
            completeJoin(caller, token, founding, host.authority);
            return true;
          }
          const cause = `the deployment is founded once ${listed(awaited)} ${awaited.length === 1 ? 'has' : 'have'} joined`;
          if (!signal) throw new HushbusError(cause);
          waiting(cause);
          return false;
        }),
      ),
    );
  }
}

/** It gives the proposal as the first run did, so that a script can be run again. */
async function tellJoined({ observer }: Caller, name: string, use: TokenUse): Promise<void> {
  observer?.notice(alreadyJoined(name, use.fingerprint));
  if (use.proposal !== undefined) await observer?.proposed(use.proposal);
}

function alreadyJoined(name: string, fingerprint: string): string {
  return `This folder has already joined as ${name} with this token. Its fingerprint is ${fingerprint}.`;
}

/** Asked before the host is reached. */
function checkSshKey(path: string, sent: Card | undefined): void {
  const id = sshKeyId(readSshKeyFile(path).key.blob);
  if (!sent || isOperatedBy(sent, id)) return;
  throw new HushbusError(
    `this folder has already sent a card for this token, without the key in ${path}. To use that key, ask for a new token.`,
    'usage',
  );
}

async function makeCard(
  options: JoinOptions,
  { name, role, operates, hasOperator }: TokenInvitation,
): Promise<Card> {
  const { dir, operatorKey, operatorSshKey, observer } = options;
  const client = operates ?? (role === 'client' && !hasOperator ? name : undefined);
  if ((operatorKey || operatorSshKey) && !client) {
    const flag = operatorKey ? '--operator-key' : '--operator-ssh-key';
    throw new HushbusError(`this token makes no operator's key, so leave out ${flag}`, 'usage');
  }
  if (operatorSshKey) {
    const id = await adoptSshKey(options, operatorSshKey, operates ? 'operator' : 'client');
    return { ...withLogin(makeKeys(dir, name, role, id).card), operatorKey: id };
  }

  const path = client && (operatorKey ?? dir.operatorKey(client));
  const card = withLogin(makeKeys(dir, name, role, role === 'client' && path ? path : null).card);
  if (!path) return card;

  const advice = operates
    ? 'Back it up.'
    : 'It is safer on another machine: see docs/operate/deployment.md.';
  observer?.notice(`The key of the operator of ${client} is ${path}. ${advice}`);
  return { ...card, operatorKey: operatorKeyAt(dir, path) };
}

/** Asked before any key is made or replaced. */
function refuseOtherDeployment(dir: Folder, { pin, deployment }: Token, name: string): void {
  const config = dir.hasDeployment() ? loadConfig(dir) : undefined;
  const pins = allPending(dir)
    .filter(({ card }) => card.name !== name)
    .map(({ token }) => parseToken(token).pin);
  if (!config && readFounders(dir)) pins.push(ownPin(dir));
  const own = config && hostOf(config)?.pin;
  const isOther = config
    ? !(deployment ? sameBytes(deployment, config.deployment) : own && sameBytes(own, pin))
    : pins.some((other) => !sameBytes(other, pin));
  if (!isOther) return;

  const wayOut =
    config?.nats.urls.length === 0
      ? ', which runs on this machine alone, as `up` founds one when it comes before `join`. Stop it and move that folder away, or choose'
      : '. Choose';
  throw new HushbusError(
    `${dir.root} belongs to another deployment${wayOut} another --dir.`,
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

function onChange(tell: (text: string) => void): (text: string) => void {
  let last: string | undefined;
  return (text) => {
    if (text !== last) tell(text);
    last = text;
  };
}
