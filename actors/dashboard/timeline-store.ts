import { gunzipSync } from 'node:zlib';
import { asBuffer, sameBytes, utf8 } from '../../domain/bytes.ts';
import type { CryptoProvider } from '../../domain/crypto/provider.ts';
import type { Progress } from '../../domain/deployment/snapshot.ts';
import type { Disk, GrowingFile } from '../runtime/storage/disk.ts';
import { decodeFold, encodeFold } from '../runtime/storage/saved-fold.ts';
import type { ChapterStart, FinishedChapter } from './timeline.ts';
import type { ChapterSummary } from './view.ts';

/** Raise this whenever the shape of a view, a frame or a summary changes. */
const formatVersion = 7;
const resumeFileName = 'bookmark';
const summariesFileName = 'synopses';

/** The start of the open chapter, and the progress of the replay at that event. */
interface ResumePoint extends ChapterStart {
  readonly progress: Progress;
  /** The record of the opening frame, by which this is tied to the copy of the log. */
  readonly record: { readonly offset: number; readonly id: Uint8Array };
}

interface Stored extends Omit<ResumePoint, 'frame'> {
  /** As JSON, since a patch holds nulls, which the state's encoding does not. */
  readonly frame: string;
  readonly version: number;
  readonly summariesBytes: number;
}

/** The finished chapters, on disk. They are only a cache: a method throws if it finds damage. */
export class TimelineStore {
  readonly #summaries: GrowingFile;
  #summariesBytes = 0;

  constructor(
    private readonly disk: Disk,
    private readonly crypto: CryptoProvider,
  ) {
    disk.removeDrafts();
    this.#summaries = disk.open(summariesFileName);
  }

  /** Resumes from what is on disk if that was made from this log. Otherwise it starts empty. */
  resume(idAt: (offset: number) => Uint8Array | undefined): ResumePoint | undefined {
    const file = this.disk.read(resumeFileName);
    const stored = file && decodeFold<Stored>(this.crypto, file);
    const id = stored?.version === formatVersion ? idAt(stored.record.offset) : undefined;
    const valid = stored && id && sameBytes(id, stored.record.id) ? stored : undefined;
    this.#summariesBytes = valid?.summariesBytes ?? 0;
    return valid && { ...valid, frame: JSON.parse(valid.frame) };
  }

  /** The next chapter is then the first. */
  empty(): void {
    this.#summariesBytes = 0;
  }

  /** The resume point is written last, so a crash leaves the store as it was. */
  add({ summary, packed }: FinishedChapter, resumePoint: ResumePoint): void {
    this.disk.write(chapterFileName(summary.first), packed);
    const line = utf8(`${JSON.stringify(summary)},`);
    this.#summaries.write(this.#summariesBytes, line);
    this.#summaries.sync();

    const summariesBytes = this.#summariesBytes + line.length;
    const frame = JSON.stringify(resumePoint.frame);
    const stored: Stored = { ...resumePoint, frame, version: formatVersion, summariesBytes };
    this.disk.write(resumeFileName, encodeFold(this.crypto, stored));
    this.#summariesBytes = summariesBytes;
  }

  summaries(): ChapterSummary[] {
    const text = asBuffer(this.#summaries.read(0, this.#summariesBytes));
    if (text.length < this.#summariesBytes) throw new Error('the list of chapters is cut short');
    return JSON.parse(`[${text.toString().slice(0, -1)}]`);
  }

  /** The finished chapter that begins at this position. */
  chapter(first: number): Uint8Array | undefined {
    const packed = this.disk.read(chapterFileName(first));
    if (packed) gunzipSync(packed);
    else if (this.summaries().some((each) => each.first === first)) {
      throw new Error(`the chapter from event ${first} is missing`);
    }
    return packed;
  }

  /** Removes only the resume point: the chapters are overwritten as they are made again. */
  forget(): void {
    this.disk.remove(resumeFileName);
  }

  close(): void {
    this.#summaries.close();
  }
}

function chapterFileName(first: number): string {
  return `${first}.json.gz`;
}
