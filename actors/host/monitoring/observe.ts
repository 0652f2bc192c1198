// What is true just now and is not in the log, for `status` and the dashboard alike.

import { mixNames } from '../../../domain/cascade/state.ts';
import { keyTroubles, keyWarnings } from '../../../domain/keys/condition.ts';
import { describeDivergences } from '../../../domain/report/audit.ts';
import { cascadeOutage } from '../../../domain/report/cascade-status.ts';
import { type DiskStatus, troublesIn } from '../../../domain/report/status.ts';
import type { Actor } from '../../runtime/actor.ts';
import type { Head } from '../../runtime/presence.ts';
import { describeSharedFolder } from '../../runtime/shared-folders.ts';
import { describeLoss, describeWait } from '../../runtime/trouble.ts';
import { describeFull, describeLow, disksIn, serverName } from './disks.ts';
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
  const isAlone = noBus !== undefined && others.length === 0;
  const { healers } = actor;
  const loss = describeLoss(healers);
  // An actor whose own copy is short knows neither how the clients stand nor their present keys.
  const outdated = healers.some(({ name }) => name === actor.name) ? undefined : loss;
  const cutOff = isAlone
    ? `This machine is cut off from the bus. ${actor.name}: ${noBus}.`
    : outdated;

  // Whoever is cut off hears nobody, and must not call them silent.
  const silent = cutOff ? [] : unheard.filter((name) => options.mayBeGone?.(name) ?? true);
  const outage = cascadeOutage(actor.state, silent);
  const certificates = expiringCertificates(servers, clock.wall());
  const texts = (isUrgent: boolean) =>
    certificates.filter((each) => each.isUrgent === isUrgent).map(({ text }) => text);

  const disks = disksIn(heads);
  const isVital = ({ name }: DiskStatus) =>
    [serverName, actor.name, ...seats.keys()].includes(name);
  const isStoppedByDisk = disks.some((disk) => disk.state === 'full' && isVital(disk));

  const causes = [
    ...(isStoppedByDisk ? describeFull(disks) : []),
    ...(loss && !outdated ? [loss] : []),
    ...serverOutages(servers),
    ...ownTrouble(actor),
    ...troublesOf(others.filter(([name]) => seats.has(name))),
  ];
  const troubles = [
    ...(isStoppedByDisk ? [] : describeFull(disks)),
    ...troublesOf(others.filter(([name]) => !seats.has(name))),
    ...timeTroubles(timekeeping),
    ...describeDivergences(actor.replay.digests).map((finding) => `${finding}.`),
    ...actor.sharedFolders.map(describeSharedFolder),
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
    causes: isAlone ? [] : causes,
    troubles,
    warnings: [
      ...describeLow(disks),
      ...texts(false),
      ...(cutOff ? [] : keyWarnings(actor.state, clock.wall())),
    ],
    servers,
    disks,
    timekeeping,
  };
}

function ownTrouble({ name, trouble, inStepSince, healers, membersAhead, world }: Actor): string[] {
  if (trouble) return [`${name}: ${trouble}`];
  if (inStepSince !== undefined || healers.length > 0) return [];
  const isReading = (world.bus.pace?.quietMs ?? Infinity) < 2000;
  if (isReading) return [`${name} is still reading the log, so this may be out of date.`];
  const wait = describeWait(name, membersAhead);
  return wait ? [wait] : [];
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
