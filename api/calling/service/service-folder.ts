import { Folder } from '../../../config/folder.ts';
import { requireSupportedSystem } from '../../../config/platform.ts';
import { parseServiceToken } from '../../../config/service-token.ts';
import { HushbusError } from '../../../domain/errors.ts';
import type { Role } from '../../../domain/log/roster.ts';
import { quoted } from '../../../domain/text.ts';
import type { InProcess } from '../requests.ts';

/** By token, so that all of a program's calls are one job. */
const folders = new Map<string, ServiceFolder>();

/** The folder that is named, else that of `$HUSHBUS_TOKEN`, else the usual one. */
export function folderOrToken(dir?: string): Folder {
  const token = process.env.HUSHBUS_TOKEN;
  if (dir !== undefined || !token) return new Folder(dir);
  const folder = folders.get(token) ?? new ServiceFolder(token);
  folders.set(token, folder);
  return folder;
}

/** Lets this process's jobs log that their requests are over. */
export async function stopJobs(): Promise<void> {
  await Promise.all([...folders.values()].map(({ inProcess }) => inProcess.stop()));
}

/** What a service token stands for: a folder with one user, which runs in this process. */
class ServiceFolder extends Folder {
  readonly inProcess: InProcess;
  readonly #name: string;

  constructor(text: string) {
    // No file can be in it, so none that someone plants is ever read.
    super('/dev/null');
    requireSupportedSystem();
    const token = parseServiceToken(text);
    this.#name = token.name;

    // Most programs that import the library never need an actor's code.
    let job: Promise<InProcess> | undefined;
    this.inProcess = {
      async call(...request) {
        job ??= import('./job.ts').then(({ Job }) => new Job(token));
        return (await job).call(...request);
      },
      stop: async () => (await job)?.stop(),
    };
  }

  override get place(): string {
    return 'the service token';
  }

  override localActors(): string[] {
    return [this.#name];
  }

  override localActorsIn(...roles: Role[]): string[] {
    return roles.includes('user') ? [this.#name] : [];
  }

  override hasDeployment(): boolean {
    return true;
  }

  override requireActor(name: string): void {
    if (name === this.#name) return;
    throw new HushbusError(
      `HUSHBUS_TOKEN is the token of ${this.#name}, and not of ${quoted(name)}`,
      'usage',
      'no-actor',
    );
  }
}
