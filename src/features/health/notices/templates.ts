import { clip } from '../../../domain/text';
import type { Check } from '../checker/check';
import { STATUS_NAMES } from '../contracts';

export const NOTICE_KINDS = ['FromOkToError', 'StillError', 'FromErrorToOk', 'ServiceAlive'] as const;

export type NoticeKind = (typeof NOTICE_KINDS)[number];

const SUBJECT_CHARACTERS_MAX = 250;
const SUMMARY = '<hr><pre>Status: {top-status}\nMessage: {top-message}</pre><hr>';
const RESULTS = '<pre>{results}</pre>';

export const DEFAULT_TEMPLATES: Readonly<Record<NoticeKind, { Subject: string; Message: string }>> = {
  FromOkToError: {
    Subject: 'Health check: {top-status} for {tenant}',
    Message: `<h1>The health check of {tenant} has failed</h1>${SUMMARY}${RESULTS}`,
  },
  StillError: {
    Subject: 'Health check: still failing for {tenant}',
    Message: `<h1>The health check of {tenant} is still failing</h1>${SUMMARY}${RESULTS}`,
  },
  FromErrorToOk: {
    Subject: 'Health check: {top-status} for {tenant}',
    Message: `<h1>{tenant} has recovered</h1>${SUMMARY}`,
  },
  ServiceAlive: {
    Subject: 'Health check: the checker is alive for {tenant}',
    Message: `<p>The health checker of {tenant} is alive.</p>${SUMMARY}<p><a href="{urlToThisHealthCheck}">See the results</a></p>`,
  },
};

/** What a notice tells of. */
export interface Topic {
  readonly check: Check;
  readonly tenant: string;
  /** Opens the check, with no key. */
  readonly url: string;
}

const VARIABLE = /\{([a-z][\w-]*)\}/gi;

/** By name in lower case. */
const VARIABLES = new Map<string, (topic: Topic) => string>([
  ['tenant', ({ tenant }) => tenant],
  ['top-status', ({ check }) => STATUS_NAMES[check.status]],
  ['top-message', ({ check }) => check.message],
  [
    'results',
    ({ check }) =>
      JSON.stringify(Object.fromEntries(check.services.map(({ url, health }) => [url, health])), null, 2),
  ],
  ['urltothishealthcheck', ({ url }) => url],
]);

export function unknownVariables(template: string): string[] {
  const unknown = [...template.matchAll(VARIABLE)].filter(
    ([, name = '']) => !VARIABLES.has(name.toLowerCase()),
  );
  return [...new Set(unknown.map(([whole]) => whole))];
}

/** One line. An encoded word is broken up, or a mail reader would decode it into any text, line breaks included. */
export function renderSubject(template: string, topic: Topic): string {
  const line = fillIn(template, topic, (value) => value)
    .replace(/[\s\p{Cc}\p{Bidi_Control}]+/gu, ' ')
    .replaceAll('=?', '= ?');
  return clip(line.trim(), SUBJECT_CHARACTERS_MAX);
}

export function renderHtml(template: string, topic: Topic): string {
  return fillIn(template, topic, (value) => value.replace(/[&<>"']/g, (mark) => HTML_ESCAPES[mark] ?? mark));
}

const HTML_ESCAPES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

/** In one pass, so that a value is never taken for a template. */
function fillIn(template: string, topic: Topic, escape: (value: string) => string): string {
  return template.replace(VARIABLE, (whole, name: string) => {
    const valueOf = VARIABLES.get(name.toLowerCase());
    return valueOf ? escape(valueOf(topic)) : whole;
  });
}
