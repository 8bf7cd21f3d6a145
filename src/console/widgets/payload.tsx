import type { ComponentChild, VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { formatCount } from '../text/wording';
import { CopyButton } from './copy';

const COLOURED_CHARACTERS_MAX = 20_000;
const TOKEN = /("(?:[^"\\]|\\.)*"?:?|-?\d[\d.e+-]*|true|false|null)/;

function colour(json: string): ComponentChild[] {
  return json.split(TOKEN).map((part, index) => {
    if (index % 2 === 0) return part;
    const kind = !part.startsWith('"') ? 'literal' : part.endsWith('":') ? 'key' : 'string';
    return <span class={`json-${kind}`}>{part}</span>;
  });
}

export function Payload({ label, value }: { label: string; value: unknown }): VNode {
  const [isWhole, setIsWhole] = useState(false);
  const json = useMemo(() => JSON.stringify(value ?? null, null, 2), [value]);
  const shown = useMemo(
    () => (isWhole ? json : colour(json.slice(0, COLOURED_CHARACTERS_MAX))),
    [json, isWhole],
  );
  return (
    <figure class="payload" aria-label={label}>
      <figcaption>{label}</figcaption>
      <div class="code-block">
        <pre tabIndex={0}>{shown}</pre>
        <CopyButton text={json} label={`Copy ${label.toLowerCase()}`} />
      </div>
      {json.length > COLOURED_CHARACTERS_MAX && !isWhole && (
        <button class="link" onClick={() => setIsWhole(true)}>
          Cut short. Show all {formatCount(json.length)} characters
        </button>
      )}
    </figure>
  );
}
