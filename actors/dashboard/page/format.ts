// Times are in UTC, as in the log's own sentences and on the command line, and each says so.

function timeFormat(options: Intl.DateTimeFormatOptions): (time: number) => string {
  const zoned = { hourCycle: 'h23', timeZone: 'UTC', ...options } as const;
  const { format } = new Intl.DateTimeFormat(undefined, zoned);
  return (time) => `${format(time)} UTC`;
}

export const timeOfDay = timeFormat({ timeStyle: 'medium' });
export const day = timeFormat({ dateStyle: 'full' });
export const dateAndTime = timeFormat({ dateStyle: 'medium', timeStyle: 'medium' });

export const localTime: (time: number) => string = new Intl.DateTimeFormat(undefined, {
  dateStyle: 'medium',
  timeStyle: 'long',
}).format;

export const number: (value: number) => string = new Intl.NumberFormat('en').format;

export function size(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 2);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${['B', 'KiB', 'MiB'][power]}`;
}

export function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
