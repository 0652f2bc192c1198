// The page as one HTML document, which loads nothing else.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageFile } from '../../bus/files/package-files.ts';

/** Where the build puts the page's script and style. */
export const bundleFolder = packageFile('dist/actors/dashboard/page');

interface Document {
  /** Its content security policy: its own script and style, and nothing else. */
  readonly policy: string;
  /** Data goes between these two. */
  readonly start: string;
  readonly end: string;
}

export function documentFor(use: 'dashboard' | 'audit'): Document {
  const script = readFileSync(join(bundleFolder, 'main.js'), 'utf8');
  const style = readFileSync(join(bundleFolder, 'main.css'), 'utf8');
  const policy = [
    "default-src 'none'",
    `script-src ${sourceOf(script)}`,
    `style-src ${sourceOf(style)}`,
    `connect-src ${use === 'dashboard' ? "'self'" : "'none'"}`,
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
  ].join('; ');

  const start = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="content-security-policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>hushbus ${use}</title>
<link rel="icon" href="data:,">
<style>${style}</style>
</head>
<body>
`;
  return { policy, start, end: `<script>${script}</script>\n</body>\n</html>\n` };
}

function sourceOf(text: string): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
}
