import { Option } from 'commander';
import { wholeNumber } from './command.ts';

export function dealtOption(): Option {
  const meaning = 'take the secret requested or dealt at this event, even if deleted or replaced';
  return new Option('--dealt <event>', meaning).argParser(wholeNumber(1, Number.MAX_SAFE_INTEGER));
}

export function revisionOption(): Option {
  return new Option('--revision <n>', 'take this revision, in place of the current one')
    .argParser(wholeNumber(1, Number.MAX_SAFE_INTEGER))
    .conflicts('dealt');
}

export function identityOption(): Option {
  return new Option('--identity <file...>', 'files of the age identities that open the backup');
}
