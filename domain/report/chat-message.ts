// A notice as the body of an incoming webhook of Slack or Mattermost. Both take `{"text": ...}`.
//
// They share no way to say "this is plain text". Mattermost always reads Markdown, and looks for
// mentions everywhere but in code. Slack reads `<...>` and makes links even there. So the text goes
// in a code block that it cannot close, and whatever could start a mention or a link is broken up.

import { printable } from '../text.ts';
import { describeNews, type Notice } from './notices.ts';

/** A post of over 4,000 characters may be split, which would end the code block early. */
const maxTextLength = 3000;

/** What starts a mention or a channel's name, the colon of a URL, and the dots of a host. */
const linking = /[@#~]|(?<!\d):(?=\S)|:(?=[^\s\d])|[.。．｡](?=\p{L}|\d+\.\d)/gu;

export function chatMessage(notice: Notice): string {
  const whole = inert(describeNews(notice));
  const cut = `${whole.slice(0, maxTextLength).replace(/\p{Cs}$/u, '')} [cut short]`;
  return bodyOf(notice, `\n\`\`\`\n${whole.length > maxTextLength ? cut : whole}\n\`\`\``);
}

/** For a notice that the webhook refuses. It holds nobody's text. */
export function standInMessage(notice: Notice): string {
  return bodyOf(notice, ' the webhook refused its text, which `hushbus audit` shows.');
}

function bodyOf({ kind, position, command }: Notice, text: string): string {
  const approval = command ? `\nTo approve it, run \`${command}\`` : '';
  return JSON.stringify({ text: `hushbus, event ${position}, ${kind}:${text}${approval}` });
}

function inert(text: string): string {
  return printable(text)
    .replaceAll('`', "'")
    .replace(linking, '[$&]')
    .replace(/[&<>]/g, (mark) => `\\u00${mark.charCodeAt(0).toString(16)}`);
}
