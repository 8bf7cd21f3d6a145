import type { ComponentChildren, VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { formatCount } from '../text/wording';
import { IconButton } from './icon';

interface CursorPagerProps {
  readonly cursor: string | undefined;
  readonly nextCursor: string | null;
  readonly onMove: (cursor: string | undefined) => void;
  readonly children?: ComponentChildren;
}

/** The API pages only forwards, so the way back is remembered here. From a shared link it leads to the first page. */
export function CursorPager({ cursor, nextCursor, onMove, children }: CursorPagerProps): VNode {
  const cursorsBefore = useRef(new Map<string, string | undefined>()).current;
  const goOn = (): void => {
    if (nextCursor === null || nextCursor === cursor) return;
    cursorsBefore.set(nextCursor, cursor);
    onMove(nextCursor);
  };
  return (
    <footer class="pager">
      <span>{children}</span>
      <IconButton icon="first" label="First page" isDisabled={!cursor} onClick={() => onMove(undefined)} />
      <IconButton
        icon="previous"
        label="Previous page"
        isDisabled={!cursor}
        onClick={() => onMove(cursorsBefore.get(cursor ?? ''))}
      />
      <IconButton icon="next" label="Next page" isDisabled={nextCursor === null} onClick={goOn} />
    </footer>
  );
}

const PAGE_ROWS = 100;

/** One page of rows that are all in memory: that of `followedIndex`, until someone turns to another. */
export function usePagedRows<Row>(
  rows: readonly Row[],
  followedIndex: number,
  noun: string,
): [page: readonly Row[], pager: VNode | null] {
  const followedPage = Math.floor(Math.max(followedIndex, 0) / PAGE_ROWS);
  const lastPage = Math.max(Math.ceil(rows.length / PAGE_ROWS) - 1, 0);
  const [turned, setTurned] = useState({ from: followedPage, to: followedPage });
  const page = Math.min(turned.from === followedPage ? turned.to : followedPage, lastPage);
  const turn = (to: number) => () => setTurned({ from: followedPage, to });
  const start = page * PAGE_ROWS;
  const shown = rows.slice(start, start + PAGE_ROWS);
  const pager = (
    <footer class="pager">
      <span>
        {formatCount(start + 1)}–{formatCount(start + shown.length)} of {formatCount(rows.length)} {noun}
      </span>
      <IconButton icon="first" label="First page" isDisabled={page === 0} onClick={turn(0)} />
      <IconButton icon="previous" label="Previous page" isDisabled={page === 0} onClick={turn(page - 1)} />
      <IconButton icon="next" label="Next page" isDisabled={page === lastPage} onClick={turn(page + 1)} />
      <IconButton icon="last" label="Last page" isDisabled={page === lastPage} onClick={turn(lastPage)} />
    </footer>
  );
  return [shown, lastPage > 0 ? pager : null];
}
