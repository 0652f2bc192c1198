// Compares copies of the log, and says which side of a fork to keep. It changes nothing.
import { basename, resolve } from 'node:path';
import { folderDisk } from '../../../actors/runtime/storage/disk.ts';
import { Keyring } from '../../../actors/runtime/storage/keyring.ts';
import { loadConfig } from '../../../config/config.ts';
import type { Folder } from '../../../config/folder.ts';
import { toHex } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { shortId } from '../../../domain/deployment/rescue.ts';
import { plainCause, required } from '../../../domain/errors.ts';
import { hasHeld } from '../../../domain/log/roster.ts';
import {
  compareJudgements,
  type Inspected,
  type Judgement,
  judgeSide,
} from '../../../domain/report/fork.ts';
import { labelOf } from '../../../domain/sharing/held-shares.ts';
import { failureWith } from '../copies/fold.ts';
import { type FolderSource, type LogSource, Sources } from '../copies/sources.ts';
import {
  type CopyHistory,
  eventsInCommon,
  overlapsWith,
  readHistories,
  tipsOf,
} from './histories.ts';

export interface ForkRequest {
  readonly dir: Folder;
  /** Further clients' folders, and copies or exports of the log. */
  readonly sources?: readonly string[];
  progress?(text: string): void;
}

export interface SideReport extends Judgement {
  /** The checkpoint of the first event that it alone has. Every copy of it gives the same. */
  readonly id: string;
  readonly events: number;
  readonly epoch: number;
  readonly heldBy: readonly string[];
  /** The clients that have signed for it since it parted from the others. */
  readonly signedBy: readonly string[];
}

export interface ForkReport {
  readonly deployment: string;
  /** The last event that all sides have. Absent if there is no fork. */
  readonly partsAfter?: number;
  /** The recommended one is first. */
  readonly sides: readonly SideReport[];
  /** Copies that end before they are on any one side. */
  readonly undecided: readonly string[];
  readonly warnings: readonly string[];
}

export interface Comparison {
  readonly report: ForkReport;
  readonly histories: readonly CopyHistory[];
  /** In the order of the report. */
  readonly sides: readonly { readonly history: CopyHistory; readonly report: SideReport }[];
}

/** Needs no deployment in `dir` if there are other sources. */
export async function compareCopies(request: ForkRequest): Promise<ForkReport> {
  const { dir, sources: paths = [] } = request;
  if (paths.length === 0) dir.requireDeployment();
  const sources = new Sources();
  try {
    addLocalActors(sources, dir);
    for (const path of paths) sources.add(path);
    return (await compare(sources, request)).report;
  } finally {
    sources.close();
  }
}

export function addLocalActors(sources: Sources, dir: Folder): void {
  if (!dir.hasDeployment()) return;
  dir.requireReadable();
  for (const name of dir.localActors()) sources.add(dir.actor(name), name);
}

/** Each history keeps its running hash at `mark`. */
export async function compare(
  sources: Sources,
  { dir, progress }: ForkRequest,
  mark?: number,
): Promise<Comparison> {
  const problems = [...sources.problems];
  const deployment = dir.hasDeployment()
    ? toHex(loadConfig(dir).deployment)
    : commonest(sources.logs);
  for (const { label, deployment: other } of sources.logs) {
    if (other === deployment) continue;
    problems.push(`The log of ${label} is of another deployment, ${shortId(other)}.`);
  }

  const logs = sources.logs.filter((log) => log.deployment === deployment);
  const histories = await readHistories(logs, { mark, problems, progress });
  const tips = tipsOf(histories);
  if (tips.length === 0) {
    throw failureWith(['there is no copy of the log to compare.', ...problems]);
  }

  const folders = sources.folders
    .filter(({ log }) => !log || log.deployment === deployment)
    .flatMap((folder) => inspect(folder, tips, problems) ?? []);
  const sides = tips
    .map((history) => ({ history, report: reportOn(history, tips, histories, folders) }))
    .sort((a, b) => compareSides(a.report, b.report));

  const held = new Set(sides.flatMap(({ report }) => report.heldBy));
  const partings = tips.slice(1).map((tip) => eventsInCommon(tip, required(tips[0], 'a side')));
  const report = {
    deployment,
    partsAfter: partings.length > 0 ? Math.min(...partings) : undefined,
    sides: sides.map((side) => side.report),
    undecided: logs.map(({ label }) => label).filter((label) => !held.has(label)),
    warnings: problems,
  };
  return { report, histories, sides };
}

function reportOn(
  tip: CopyHistory,
  tips: readonly CopyHistory[],
  histories: readonly CopyHistory[],
  folders: readonly Inspected[],
): SideReport {
  const { replay, branch } = tip;
  const { state, position: events } = replay;
  const rivals = tips
    .filter((other) => other !== tip)
    .map((other) => ({
      state: other.replay.state,
      branch: other.branch,
      common: eventsInCommon(tip, other),
    }));
  const shared = Math.max(0, ...rivals.map(({ common }) => common));
  const first = rivals.length > 0 ? shared + 1 : events;

  return {
    id: `${first}:${required(branch.hashes.get(first), 'the hash where a side starts')}`,
    events,
    epoch: state.sharing.epoch,
    heldBy: overlapsWith(tip, histories)
      .filter(({ common }) => common > shared)
      .map(({ log }) => log.label)
      .sort((a, b) => a.localeCompare(b, 'en', { numeric: true })),
    signedBy: [...state.sharing.seats.keys()].filter(
      (name) => (branch.readBy.get(name) ?? 0) > shared,
    ),
    ...judgeSide({ state, branch }, rivals, folders),
  };
}

/** Ties are broken by the logs alone, so that every machine recommends the same side. */
function compareSides(a: SideReport, b: SideReport): number {
  return (
    compareJudgements(a, b) ||
    b.signedBy.length - a.signedBy.length ||
    b.events - a.events ||
    (a.id < b.id ? -1 : 1)
  );
}

/** A folder is known by its signing keys, or failing that by its name. */
function inspect(
  { path, label, shares }: FolderSource,
  tips: readonly CopyHistory[],
  problems: string[],
): Inspected | undefined {
  let keyring: Keyring | undefined;
  try {
    keyring = new Keyring(folderDisk(path), native);
  } catch (error) {
    problems.push(`Cannot read the keys of ${label}: ${plainCause(error).replace(/\.$/, '')}.`);
  }

  const members = tips.flatMap(({ replay }) => [...replay.state.roster.values()]);
  const keys = keyring?.signers.map(({ publicKey }) => publicKey) ?? [];
  const member =
    members.find((each) => keys.some((key) => hasHeld(each, key))) ??
    members.find(({ name }) => name === basename(resolve(path)));
  if (!member) {
    if (shares.length > 0) problems.push(`Cannot tell whose shares are in ${label}.`);
    return undefined;
  }

  return {
    name: member.name,
    shares: new Map(shares.map((held) => [labelOf(held), held.bytes])),
    holdsKey: (key) => keyring?.signerFor(key) !== undefined,
  };
}

function commonest(logs: readonly LogSource[]): string {
  const count = (id: string) => logs.filter(({ deployment }) => deployment === id).length;
  return logs.map(({ deployment }) => deployment).sort((a, b) => count(b) - count(a))[0] ?? '';
}
