// Joining by token. The keys are made here and stay here, and only the card is sent.
import { setTimeout as sleep } from 'node:timers/promises';
import { hostOf } from '../../config/bus-address.ts';
import { withLogin } from '../../config/card.ts';
import { loadConfig } from '../../config/config.ts';
import { type Folder, isPresent } from '../../config/folder.ts';
import { parseToken, type Token, type TokenInvitation, tokenText } from '../../config/token.ts';
import { sameBytes } from '../../domain/bytes.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import type { JoinAnswer } from '../../domain/governance/join-messages.ts';
import { type Card, fingerprintOf, type Role } from '../../domain/log/roster.ts';
import { listed, printable } from '../../domain/text.ts';
import { makeKeys, operatorKeyAt, tellUp } from '../enrol.ts';
import type { Caller } from '../requests.ts';
import { ifMoved } from './advice.ts';
import { ownPin, readFounders } from './founders.ts';
import { asToken, type Patience, withHost } from './host-link.ts';
import { allPending, forget, readPending, settle, writePending } from './pending.ts';

export interface JoinOptions extends Caller {
  readonly operatorKey?: string;
}

type Taken = Extract<JoinAnswer, { kind: 'taken' }>;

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
  const earlier = readPending(dir, name);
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
      writePending(dir, { token: text, card });
      const answer = taken(name, await send(card));

      observer?.notice(
        `The host has taken the card of ${name}, whose fingerprint is ${fingerprintOf(card)}.`,
      );
      if (answer.founding) settle(options, token, answer.founding, host.authority);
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
    waiting: (cause) => waiting(`${cause.replace(/\.$/, '')}. ${ifMoved}`),
  };

  for (let [pending] = allPending(dir); pending; [pending] = allPending(dir)) {
    const { card, token: text } = pending;
    const token = parseToken(text);
    const { secret } = required(token.invitation, "the token's secret");

    await withHost(token, patience, (host) =>
      asToken(host, secret, patience, async (send) => {
        // A new token for this name, used meanwhile, takes the place of this one.
        while (readPending(dir, card.name)?.token === text) {
          const { founding, awaited } = taken(card.name, await send(card));
          if (founding) return settle(caller, token, founding, host.authority);
          const cause = `the deployment is founded once ${listed(awaited)} ${awaited.length === 1 ? 'has' : 'have'} joined`;
          if (!signal) throw new HushbusError(cause);
          waiting(cause);
          await sleep(pollMs, undefined, { signal });
        }
      }),
    );
  }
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
