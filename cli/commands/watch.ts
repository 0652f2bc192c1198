import { createHash } from 'node:crypto';
import { closeSync, openSync, readSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidArgumentError, Option } from 'commander';
import type { Caller } from '../../api/calling/requests.ts';
import { watchLog } from '../../api/governance/watch/watch.ts';
import { postNotice, webhookUrl } from '../../api/governance/watch/webhook.ts';
import { becomeOwner } from '../../config/owner.ts';
import { codeOf, HushbusError } from '../../domain/errors.ts';
import { describeNews, type Notice } from '../../domain/report/notices.ts';
import { printable } from '../../domain/text.ts';
import { command } from '../command.ts';
import { json, moment } from '../output/format.ts';
import { stopRequested } from '../process/stop-signals.ts';
import { output, say } from '../terminal.ts';

interface Options extends Caller {
  readonly json?: true;
  readonly webhook?: string;
  readonly webhookFile?: string;
  readonly cursor?: string;
}

const maxUrlBytes = 8192;

export const watch = command('watch', {
  summary: 'tell of proposals, suspensions and alarms as they come',
  examples: ['hushbus watch', 'hushbus watch --webhook-file slack.url'],
})
  .option('--json', 'print one JSON object a line')
  .option('--webhook <url>', 'also post each to Slack or Mattermost (default: $HUSHBUS_WEBHOOK)')
  .addOption(
    new Option('--webhook-file <file>', 'read that URL, which is a secret, from a file').conflicts(
      'webhook',
    ),
  )
  .option('--cursor <name>', 'remember what was told under this name', cursorName)
  .action(async (options: Options) => {
    const stop = new AbortController();
    const { signal } = stop;
    void stopRequested().then(() => stop.abort());

    const url = urlIn(options);
    if (url?.protocol === 'http:') say('Warning: with http://, the network can read the URL.');
    const pause = (ms: number) => sleep(ms, undefined, { signal });
    async function send(notice: Notice): Promise<void> {
      if (url) await postNotice({ url, timeout: options.timeout, signal, say, pause }, notice);
      await output(options.json ? json(notice) : lineOf(notice));
    }

    becomeOwner(options.dir, [import.meta.filename]);
    const usual = url ? `webhook-${digestOf(url)}` : options.json ? 'json' : 'lines';
    await watchLog({ ...options, signal }, { cursor: options.cursor ?? usual, send });
  });

function lineOf(notice: Notice): string {
  const { time, position, command } = notice;
  const approval = command ? ` To approve it: ${command}` : '';
  return `${moment(time)}  event ${position}  ${printable(describeNews(notice))}${approval}\n`;
}

function urlIn({ webhook, webhookFile }: Options): URL | undefined {
  const variable = process.env.HUSHBUS_WEBHOOK;
  // An actor that is started on demand has no need of it.
  delete process.env.HUSHBUS_WEBHOOK;
  const text = webhookFile === undefined ? (webhook ?? variable) : startOf(webhookFile);
  return text === undefined ? undefined : webhookUrl(text.trim());
}

/** The error leaves out the path, which by a slip may be the URL itself. */
function startOf(path: string): string {
  try {
    const file = openSync(path, 'r');
    const bytes = Buffer.alloc(maxUrlBytes);
    const length = readSync(file, bytes);
    closeSync(file);
    return length < maxUrlBytes ? bytes.toString('utf8', 0, length) : '';
  } catch (error) {
    throw new HushbusError(`cannot read the file of --webhook-file (${codeOf(error)})`, 'usage');
  }
}

function digestOf(url: URL): string {
  return createHash('sha256').update(url.href).digest('hex').slice(0, 12);
}

function cursorName(text: string): string {
  if (/^[a-z][a-z0-9-]{0,31}$/.test(text)) return text;
  throw new InvalidArgumentError('Give up to 32 small letters, digits and hyphens.');
}
