// Where a command's output goes. It is checked before the work, since that may use up an approval.

import * as fs from 'node:fs';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { isatty } from 'node:tty';
import type { Caller } from '../../api/calling/requests.ts';
import { type Content, piecesOf } from '../../bus/files/atomic-file.ts';
import { deadlineIn, retry } from '../../bus/polling.ts';
import { codeOf, HushbusError, plainCause } from '../../domain/errors.ts';
import { clearProgress } from '../terminal.ts';
import { prepareFile } from './out-file.ts';

export interface OutputTarget {
  readonly isTerminal: boolean;
  readonly isStandardOutput: boolean;
  write(content: Content): void;
}

/** The timeout limits each wait for a pipe's reader: to open the pipe, and to read more. */
interface Needs extends Caller {
  /** How much room to make sure of, where that is known. */
  readonly bytes?: number;
  /** Anyone may read it. A file that exists then keeps its mode. */
  readonly isPublic?: boolean;
  /** Files and folders that the command reads, and must not change. */
  readonly inputs?: readonly string[];
}

const maxLinks = 40;
const retryMs = 10;
const descriptorPath = new RegExp(`^/(?:dev|proc/${process.pid}(?:/task/\\d+)?)/fd/(\\d+)$`);

/**
 * `-` is standard output, and a path such as /dev/fd/3 is that descriptor as the shell opened it.
 * A link is followed, a device or pipe is written to, and a plain file is replaced. Throws a usage
 * error, having changed nothing, if `path` cannot be written.
 */
export async function openDestination(path: string, needs: Needs): Promise<OutputTarget> {
  try {
    if (path === '-') return inherited(1, needs);
    if (path.startsWith('=')) throw new Error(`leave out the =, or write ./${path}`);
    const target = followLinks(path);
    if (needs.dir.owns(target)) throw new Error("it is one of the deployment's own files");
    const input = needs.inputs?.find((each) => isPartOf(each, target));
    if (input) throw new Error(`that would change ${input}, which this command only reads`);
    const descriptor = descriptorPath.exec(target)?.[1];
    if (descriptor) return inherited(Number(descriptor), needs);

    const existing = fs.statSync(target, { throwIfNoEntry: false });
    if (existing?.isDirectory() || path.endsWith('/')) throw new Error('name a file, not a folder');
    if (existing && !existing.isFile()) return stream(await openSpecial(target, needs), needs);
    const write = prepareFile(target, existing, needs);
    return { isTerminal: false, isStandardOutput: false, write };
  } catch (error) {
    const cause = codeOf(error) === 'ENOENT' ? 'its folder does not exist' : plainCause(error);
    const place = path === '-' ? 'to standard output' : path;
    throw new HushbusError(`cannot write ${place}: ${cause}`, 'usage');
  }
}

/** By inode, so that no link or second mount hides it. */
function isPartOf(input: string, target: string): boolean {
  if (!fs.existsSync(input)) return false;
  const { dev, ino } = fs.statSync(input);
  for (let path = target; ; path = dirname(path)) {
    const found = fs.statSync(path, { throwIfNoEntry: false });
    if (found?.dev === dev && found.ino === ino) return true;
    if (path === dirname(path)) return false;
  }
}

/** One link at a time, since the last may lead to no file yet, or to a descriptor. */
function followLinks(start: string): string {
  let path = start;
  for (let links = 0; links < maxLinks; links++) {
    const folder = fs.realpathSync.native(dirname(path));
    path = join(folder, basename(path));
    if (descriptorPath.test(path)) return path;

    const entry = fs.lstatSync(path, { throwIfNoEntry: false });
    if (entry) refusePlanted(entry, fs.statSync(folder));
    if (!entry?.isSymbolicLink()) return path;
    const next = fs.readlinkSync(path);
    path = isAbsolute(next) ? next : `${folder}/${next}`;
  }
  throw new Error('its links form a loop');
}

/** Anyone can make a file in a folder such as /tmp, and then own what is written to it. */
function refusePlanted(entry: fs.Stats, folder: fs.Stats): void {
  const isOpenToAll = (folder.mode & 0o1002) === 0o1002;
  if (!isOpenToAll || [process.geteuid?.(), folder.uid].includes(entry.uid)) return;
  throw new Error(`user ${entry.uid} put it in a folder that anyone can write to. Remove it first`);
}

/** A number that the shell did not open may be one that Node uses itself. */
function inherited(descriptor: number, needs: Needs): OutputTarget {
  const opened = descriptorInfo(descriptor);
  const isOwnPipe = () =>
    fs.readdirSync('/dev/fd').some((other) => {
      const twin = descriptorInfo(Number(other));
      return twin?.file.isFIFO() && twin.file.ino === opened?.file.ino && !twin.isWritable;
    });
  const hasType = opened && (opened.file.mode & fs.constants.S_IFMT) !== 0;
  if (!hasType || !opened.isWritable || (descriptor > 2 && isOwnPipe())) {
    throw new Error(`descriptor ${descriptor} is not open for writing`);
  }
  return stream(descriptor, needs);
}

function descriptorInfo(descriptor: number) {
  try {
    const link = fs.lstatSync(`/dev/fd/${descriptor}`, { throwIfNoEntry: false });
    const isWritable = !link?.isSymbolicLink() || (link.mode & fs.constants.S_IWUSR) !== 0;
    return { file: fs.fstatSync(descriptor), isWritable };
  } catch {
    return undefined;
  }
}

/** A named pipe opens only once it has a reader. */
async function openSpecial(path: string, { timeout: timeoutMs }: Needs): Promise<number> {
  const { O_WRONLY, O_NONBLOCK, O_NOCTTY } = fs.constants;
  const open = () => fs.openSync(path, O_WRONLY | O_NONBLOCK | O_NOCTTY);
  const lacksReader = (error: unknown) => codeOf(error) === 'ENXIO' && fs.statSync(path).isFIFO();
  const schedule = { deadline: deadlineIn(timeoutMs), everyMs: retryMs };
  return retry(schedule, open, lacksReader).catch((error) => {
    throw lacksReader(error) ? new Error('nothing reads from that pipe') : error;
  });
}

function stream(descriptor: number, { timeout: timeoutMs }: Needs): OutputTarget {
  // A device that takes nothing, such as /dev/full, refuses even an empty write.
  if (fs.fstatSync(descriptor).isCharacterDevice()) fs.writeSync(descriptor, Buffer.alloc(0));
  return {
    isTerminal: isatty(descriptor),
    isStandardOutput: descriptor === 1,
    write(content) {
      clearProgress();
      piecesOf(content, (piece) => writeAll(descriptor, piece, timeoutMs));
    },
  };
}

function writeAll(descriptor: number, bytes: Uint8Array, timeoutMs: number): void {
  const pause = new Int32Array(new SharedArrayBuffer(4));
  for (let done = 0, movedAt = performance.now(); done < bytes.length; ) {
    try {
      done += fs.writeSync(descriptor, bytes, done);
      movedAt = performance.now();
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
      if (performance.now() - movedAt > timeoutMs) {
        throw new HushbusError(`the output was not read for ${timeoutMs / 1000} s`);
      }
      Atomics.wait(pause, 0, 0, 1);
    }
  }
}
