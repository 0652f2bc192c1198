// What one actor knows, for Prometheus and health checks. No secret or key is named here.
import type { ServerSurvey } from '../../../bus/bus.ts';
import { unusableKeys } from '../../../domain/keys/condition.ts';
import { keysIn } from '../../../domain/keys/keys.ts';
import { purposeNames } from '../../../domain/keys/purposes/table.ts';
import type { DiskStatus } from '../../../domain/report/status.ts';
import { type Condition, conditionOf } from '../../../domain/sharing/condition.ts';
import { currentSecrets } from '../../../domain/sharing/state.ts';
import type { Actor } from '../../runtime/actor.ts';
import { describeFull, serverName } from './disks.ts';
import { expiringCertificates } from './servers.ts';
import { describeClock } from './timekeeping.ts';
import type { ActorSurvey } from './watch.ts';

const conditions: readonly Condition[] = ['valid', 'corrupt', 'stale', 'offline', 'excluded'];

/** What is wrong with this actor, its disk, its clock or the renewals, if anything is: one cause a line. */
export function healthProblemOf(actor: Actor, actors: ActorSurvey): string | undefined {
  const clock = actors.clocks.find(({ name, agrees }) => name === actor.name && !agrees);
  const disks = actors.disks.filter(({ name }) => [actor.name, serverName].includes(name));
  const causes = [
    ...describeFull(disks),
    obstacleOf(actor),
    clock && describeClock(clock),
    ...actors.renewalTroubles,
  ];
  return causes.filter((cause) => cause !== undefined).join('\n') || undefined;
}

function obstacleOf(actor: Actor): string | undefined {
  if (actor.trouble) return actor.trouble;
  if (actor.healers.length > 0) return 'the bus has lost the end of the log';
  if (actor.inStepSince === undefined) return 'it is not in step with the log';
  if (actor.me?.alarm !== undefined) return 'ALARM: someone else has a copy of its folder';
  if (!actor.canSign) return actor.me?.stopped ?? 'the log does not accept its key';

  const isSeated = actor.state.sharing.seats.has(actor.name);
  const condition = isSeated ? conditionOf(actor.state, actor.name, true) : 'valid';
  return condition === 'valid' ? undefined : `its shares are ${condition}`;
}

/** The Prometheus text format, version 0.0.4. Actors' names and servers' URLs need no escaping. */
export function metricsOf(actor: Actor, actors: ActorSurvey, survey: ServerSurvey): string {
  const { state } = actor;
  const { sharing } = state;
  const thefts = [...state.roster.values()].filter(({ alarm }) => alarm !== undefined).length;
  const clients = [...sharing.seats.keys()].flatMap((name) => {
    const condition = conditionOf(state, name);
    return conditions.map(
      (each): Sample => [`{client="${name}",state="${each}"}`, Number(each === condition)],
    );
  });
  const { clocks, disks, renewalOverdueMs } = actors;
  const offsets = clocks.map(
    ({ name, offsetMs }): Sample => [`{actor="${name}"}`, offsetMs / 1000],
  );
  const wrongClocks = clocks.filter(({ agrees }) => !agrees).length;
  const free = disks.map(({ name, freeBytes }): Sample => [`{actor="${name}"}`, freeBytes]);
  const disksThatAre = (...states: DiskStatus['state'][]) =>
    disks.filter(({ state }) => states.includes(state)).length;
  const { servers, replicas } = survey;
  const reached = servers.map(
    ({ url, problem }): Sample => [`{server="${url}"}`, Number(!problem)],
  );
  const expiries = servers.flatMap(({ url, expiresAt }): Sample[] =>
    expiresAt ? [[`{server="${url}"}`, expiresAt / 1000]] : [],
  );
  const expiring = expiringCertificates(survey, actor.world.clock.wall()).length;
  const keys = keysIn(state).map(({ key }) => key.purpose);
  const byPurpose = purposeNames.map(
    (purpose): Sample => [`{purpose="${purpose}"}`, keys.filter((each) => each === purpose).length],
  );
  const unusable = unusableKeys(state, actor.world.clock.wall()).length;
  const isHealthy = !healthProblemOf(actor, actors);
  const { user, system } = process.cpuUsage();

  return [
    metric('hushbus_info', 'Which actor this is.', [
      [`{actor="${actor.name}",deployment="${state.deployment}"}`, 1],
    ]),
    metric('hushbus_healthy', 'Whether this actor can do its job.', Number(isHealthy)),
    metric('hushbus_alarms', 'Stolen folders and forks.', thefts + Number(Boolean(actor.fork))),
    metric('hushbus_log_events_total', 'Events in its copy of the log.', actor.replay.position),
    metric(
      'hushbus_junk_bytes_total',
      'Read from the bus, and left out of the log.',
      actor.junk.bytes,
    ),
    metric('hushbus_level', 'The level of the rules.', state.level),
    metric('hushbus_epoch', 'The round number.', sharing.epoch),
    metric('hushbus_renewal_timestamp_seconds', 'The last renewal.', sharing.renewedAt / 1000),
    metric('hushbus_renewal_overdue_seconds', 'How late a renewal is.', renewalOverdueMs / 1000),
    metric('hushbus_clock_offset_seconds', "Each clock, less the clients' median.", offsets),
    metric('hushbus_clocks_disagreeing', 'Actors whose clocks disagree.', wrongClocks),
    metric('hushbus_disk_free_bytes', 'Room for each actor, and for the NATS server.', free),
    metric(
      'hushbus_disks_low',
      'Those whose disk is nearly full, or full.',
      disksThatAre('low', 'full'),
    ),
    metric('hushbus_disks_full', 'Those whose disk is full.', disksThatAre('full')),
    metric('hushbus_threshold', 'Clients needed to recover a secret.', sharing.threshold),
    metric('hushbus_secrets', 'Secrets and keys kept.', currentSecrets(state).length),
    metric('hushbus_keys', 'Keys kept, by purpose.', byPurpose),
    metric('hushbus_keys_unusable', 'Keys that too few clients have proved.', unusable),
    metric('hushbus_proposals', 'Changes awaiting approval.', state.proposals.size),
    metric('hushbus_client_state', 'Each client, as the log last saw it.', clients),
    metric('hushbus_nats_server_up', 'Whether each server takes a new connection.', reached),
    metric(
      'hushbus_nats_replicas_lost',
      'Servers that the cluster misses.',
      replicas?.lost.length ?? 0,
    ),
    metric(
      'hushbus_nats_certificate_expiry_timestamp_seconds',
      "Each server's certificate.",
      expiries,
    ),
    metric('hushbus_nats_certificates_expiring', 'Those with 30 days or fewer left.', expiring),
    metric('process_resident_memory_bytes', 'Resident memory.', process.memoryUsage.rss()),
    metric('process_cpu_seconds_total', 'User and system time.', (user + system) / 1e6),
  ].join('');
}

type Sample = readonly [labels: string, value: number];

function metric(name: string, help: string, value: number | readonly Sample[]): string {
  const samples: readonly Sample[] = typeof value === 'number' ? [['', value]] : value;
  return [
    `# HELP ${name} ${help}\n`,
    `# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\n`,
    ...samples.map(([labels, sample]) => `${name}${labels} ${sample}\n`),
  ].join('');
}
