// What is true just now and is not in the log, for `status` and the dashboard alike.
import { mixNames } from '../../../domain/cascade/state.ts';
import { cascadeOutage } from '../../../domain/cascade/status.ts';
import { troublesIn } from '../../../domain/deployment/status.ts';
import { keyTroubles, keyWarnings } from '../../../domain/keys/condition.ts';
import type { Actor } from '../../runtime/actor.ts';
import type { Head } from '../../runtime/presence.ts';
import { expiringCertificates, noServerIn, noSurvey, serverOutages } from './servers.ts';
import { survey, timeTroubles } from './timekeeping.ts';

interface Options {
  readonly answerMs: number;
  /** How old a survey of the servers may be. */
  readonly serversAgeMs: number;
  /** Whether to believe that this actor is gone, if it does not answer. */
  readonly mayBeGone?: (name: string) => boolean;
}

const junkTrouble =
  'Some login is storing junk on the bus. It is no part of the log, but fills the disk of the server.';

/** The log cannot show that an actor was killed, so each is asked. Nothing is written. */
export async function observe(actor: Actor, options: Options, signal: AbortSignal) {
  const { bus, clock } = actor.world;
  const { seats } = actor.state.sharing;
  const awaited = [...seats.keys(), ...mixNames(actor.state)];
  const [{ heads, timekeeping }, servers = noSurvey] = await Promise.all([
    survey(actor, awaited, options.answerMs, signal),
    bus.surveyServers?.(options.serversAgeMs),
  ]);

  const unheard = awaited.filter((name) => !heads.has(name));
  const others = [...heads].filter(([name]) => name !== actor.name);
  const noBus = bus.problem ?? noServerIn(servers);
  const cutOff =
    noBus && others.length === 0
      ? `This machine is cut off from the bus. ${actor.name}: ${noBus}.`
      : undefined;

  // Whoever is cut off hears nobody, and must not call them silent.
  const silent = cutOff ? [] : unheard.filter((name) => options.mayBeGone?.(name) ?? true);
  const outage = cascadeOutage(actor.state, silent);
  const certificates = expiringCertificates(servers, clock.wall());
  const texts = (isUrgent: boolean) =>
    certificates.filter((each) => each.isUrgent === isUrgent).map(({ text }) => text);

  const causes = [
    ...serverOutages(servers),
    ...ownTrouble(actor),
    ...troublesOf(others.filter(([name]) => seats.has(name))),
  ];
  const troubles = [
    ...troublesOf(others.filter(([name]) => !seats.has(name))),
    ...timeTroubles(timekeeping),
    ...actor.replay.digests.findings.map((finding) => `${finding}.`),
    ...(actor.junk.isRecent ? [junkTrouble] : []),
    ...troublesIn(actor.state),
    ...(cutOff ? [] : keyTroubles(actor.state, clock.wall())),
    ...texts(true),
    ...(outage ? [outage] : cutOff ? [] : concernsOf(heads)),
  ];
  return {
    cutOff,
    unheard,
    silent,
    forks: forksOf(actor, heads),
    causes: cutOff ? [] : causes,
    troubles,
    warnings: [...texts(false), ...(cutOff ? [] : keyWarnings(actor.state, clock.wall()))],
    servers,
    timekeeping,
  };
}

function ownTrouble({ name, trouble, inStepSince, world }: Actor): string[] {
  if (trouble) return [`${name}: ${trouble}`];
  const isReading = inStepSince === undefined && (world.bus.pace?.quietMs ?? Infinity) < 2000;
  return isReading ? [`${name} is still reading the log, so this may be out of date.`] : [];
}

function troublesOf(heads: readonly (readonly [string, Head])[]): string[] {
  return heads.flatMap(([name, { trouble }]) => (trouble ? `${name}: ${trouble}` : []));
}

function concernsOf(heads: ReadonlyMap<string, Head>): string[] {
  return [...heads].flatMap(([name, { concern }]) => (concern ? `${name} ${concern}.` : []));
}

function forksOf(actor: Actor, heads: ReadonlyMap<string, Head>): string[] {
  const forks = [...heads]
    .filter(
      ([name, head]) => actor.state.sharing.seats.has(name) && actor.presence.contradicts(head),
    )
    .map(([name]) => `fork: ${name} and ${actor.name} hold different histories of the log.`);
  return [...forks, ...(actor.fork ? [`fork: at ${actor.name}, ${actor.fork}.`] : [])];
}
