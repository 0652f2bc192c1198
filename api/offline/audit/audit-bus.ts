import { type Bus, type Cursor, longestPostponementMs, type StoredLog } from '../../../bus/bus.ts';
import { retry } from '../../../bus/polling.ts';
import { sameBytes } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { loadSodium } from '../../../domain/crypto/sodium.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { Audit, type AuditOptions, type Verdict } from '../../../domain/report/audit.ts';
import { positionInMarker } from '../../../domain/snapshots/messages.ts';
import type { Listener } from './audit-file.ts';
import type { LostEnd } from './lost-end.ts';

interface BusReading extends AuditOptions {
  /** The log must start with this, whatever else the bus holds. */
  readonly founding: Uint8Array;
  /** The longest wait for the bus's next word. */
  readonly timeoutMs: number;
  /** Do not stop at the end, nor when the connection breaks. */
  readonly follow?: boolean;
  readonly lostEnd?: LostEnd;
  /** Reads what the bus lacks. Gives the record after which to go on, if it has read any. */
  bridge?(audit: Audit, hear: Listener): Promise<Uint8Array | undefined>;
}

/** Putting the log back may take long, so an audit stops once it has caught up with that. */
const healingPauseMs = 3000;

/** Audits the log as the bus has it now. */
export async function auditBus(
  bus: StoredLog & Pick<Bus, 'pace'>,
  reading: BusReading,
  hear: Listener,
): Promise<Verdict> {
  await loadSodium();
  const audit = new Audit(native, reading);
  const patience = new AbortController();
  const silence = new HushbusError(`the bus sent nothing for ${reading.timeoutMs / 1000} s`);
  const healing = new HushbusError('the log is being put back');
  let hasReachedEnd = false;
  let isHearing = false;
  let heardAt = performance.now();
  const timer = setTimeout(() => {
    // One large record may take longer than that, while its parts keep coming.
    const isArriving = (bus.pace?.quietMs ?? reading.timeoutMs) < reading.timeoutMs;
    if (isArriving && performance.now() - heardAt < longestPostponementMs) timer.refresh();
    else if (!hasReachedEnd && !isHearing) patience.abort(silence);
  }, reading.timeoutMs);
  const healingTimer = setInterval(() => {
    const isWaiting = !isHearing && performance.now() - heardAt > healingPauseMs;
    if (isWaiting && !reading.follow && reading.lostEnd?.healers(audit).length) {
      patience.abort(healing);
    }
  }, healingPauseMs / 3);
  let cursor: Cursor | undefined;
  const rewound = new HushbusError(
    'the bus has lost part of the log. Run this again once it is restored.',
  );
  const unplaced = new HushbusError(
    'the bus has been cut, and this machine could not fetch the events that it has dropped. Check that the clients are running, then try again.',
  );
  /** The record after which the bus has what the audit has yet to read. */
  let sought: Uint8Array | undefined;
  /** Any member can store a marker, so one that led nowhere is not looked into again. */
  let hearsMarkers = true;

  async function bridge(): Promise<boolean> {
    isHearing = true;
    const record = await reading.bridge?.(audit, hear);
    isHearing = false;
    heardAt = performance.now();
    timer.refresh();
    sought = record ?? sought;
    return record !== undefined;
  }

  async function readOn(): Promise<void> {
    for await (const delivery of bus.follow(cursor, patience.signal, audit.sizeLimit)) {
      if (delivery.kind === 'rewound') throw rewound;
      if (delivery.kind === 'cut') {
        if (!(await bridge())) throw unplaced;
        cursor = { sequence: 1, resumeAt: 1 };
        return audit.isDone || audit.isDamaged ? undefined : readOn();
      }
      if (delivery.kind === 'end') {
        if (sought && !reading.lostEnd?.healers(audit).length) throw unplaced;
        hasReachedEnd = true;
        if (reading.follow) continue;
        return;
      }
      cursor = delivery.cursor;
      if (delivery.kind === 'oversized') {
        if (!sought) audit.noteJunk('it is larger than its type allows');
        continue;
      }
      const { record } = delivery;
      if (hearsMarkers && (positionInMarker(record) ?? 0) > audit.position) {
        hearsMarkers = await bridge();
        if (audit.isDone || audit.isDamaged) return;
      }
      if (sought) {
        if (sameBytes(record, sought)) sought = undefined;
        timer.refresh();
        continue;
      }
      const entry =
        (audit.position > 0 || sameBytes(record, reading.founding)) && audit.take(record);
      isHearing = true;
      if (entry) await hear(entry, record, audit.state);
      isHearing = false;
      heardAt = performance.now();
      timer.refresh();
      if (audit.isDone) return;
    }
  }

  function conclude(): Verdict {
    const verdict = audit.verdict('bus');
    const heldOnlyBy = audit.isDone ? [] : (reading.lostEnd?.holders(audit) ?? []);
    return heldOnlyBy.length > 0 ? { ...verdict, clean: false, heldOnlyBy } : verdict;
  }

  try {
    const schedule = { deadline: Number.POSITIVE_INFINITY, everyMs: 500, signal: patience.signal };
    await retry(
      schedule,
      readOn,
      (error) => hasReachedEnd && error !== rewound && error !== unplaced,
    );
    return conclude();
  } catch (error) {
    if (patience.signal.reason === healing) return conclude();
    throw patience.signal.aborted ? silence : error;
  } finally {
    clearTimeout(timer);
    clearInterval(healingTimer);
  }
}
