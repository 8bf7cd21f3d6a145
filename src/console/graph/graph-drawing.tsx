import type { Point } from '@dagrejs/dagre';
import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { GraphStep } from '../api/shapes';
import { changeQuery } from '../state/route';
import { clipMiddle } from '../text/wording';
import { stateLabel, toneOf } from '../widgets/badge';
import { layOut, NODE_SIZE_PX } from './lay-out';
import type { Neighbourhood } from './neighbourhood';

const LABEL_CHARACTERS_MAX = 17;
const UNREACHED_STATES = new Set(['Pending', 'Skipped']);

interface GraphDrawingProps {
  readonly drawn: Neighbourhood;
  readonly steps: ReadonlyMap<number, GraphStep>;
  readonly centre: number;
  readonly chosenNumber: number | undefined;
}

export function GraphDrawing({ drawn, steps, centre, chosenNumber }: GraphDrawingProps): VNode {
  // States change with each move of the slider, and the shape does not.
  const drawing = useMemo(() => layOut(drawn), [JSON.stringify(drawn)]);
  const { widthPx, heightPx, nodes, edges } = drawing;
  const [isFitted, setIsFitted] = useState(false);
  const canvas = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    const [element, node] = [canvas.current, nodes.find(({ stepNumber }) => stepNumber === centre)];
    if (element && node)
      element.scrollTo(node.x - element.clientWidth / 2, node.y - element.clientHeight / 2);
  }, [drawing, centre, isFitted]);
  const isReached = (stepNumber: number): boolean =>
    !UNREACHED_STATES.has(steps.get(stepNumber)?.state ?? 'Pending');
  return (
    <div class="graph-frame">
      <div ref={canvas} class={isFitted ? 'graph-canvas fitted' : 'graph-canvas'}>
        <svg
          width={widthPx}
          height={heightPx}
          viewBox={`0 0 ${widthPx} ${heightPx}`}
          role="group"
          aria-label="Graph"
        >
          {edges.map(({ parent, child, path }) => (
            <path class={isReached(parent) && isReached(child) ? 'edge taken' : 'edge'} d={path} />
          ))}
          {nodes.map((node) => {
            const step = steps.get(node.stepNumber);
            return (
              step && (
                <StepNode
                  key={step.stepNumber}
                  step={step}
                  place={node}
                  isChosen={step.stepNumber === chosenNumber}
                />
              )
            );
          })}
        </svg>
      </div>
      <button class="button" onClick={() => setIsFitted(!isFitted)}>
        {isFitted ? 'Full size' : 'Fit'}
      </button>
    </div>
  );
}

function StepNode({ step, place, isChosen }: { step: GraphStep; place: Point; isChosen: boolean }): VNode {
  const { stepNumber, stepId, state, executions } = step;
  const { width, height } = NODE_SIZE_PX;
  const label = stepId || `Step ${stepNumber}`;
  const toggle = (): void => changeQuery({ step: isChosen ? null : stepNumber });
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key !== 'Enter' && event.key !== ' ') return;
    event.preventDefault();
    toggle();
  };
  return (
    <g
      class={UNREACHED_STATES.has(state) ? 'node unreached' : 'node'}
      transform={`translate(${place.x - width / 2} ${place.y - height / 2})`}
      data-tone={toneOf(state)}
      data-row
      role="button"
      tabindex={0}
      aria-label={`${label}: ${stateLabel(state)}`}
      aria-pressed={isChosen}
      onClick={toggle}
      onKeyDown={onKeyDown}
    >
      <title>{label}</title>
      <rect width={width} height={height} rx={10} />
      <text class="node-label" x={13} y={22}>
        {clipMiddle(label, LABEL_CHARACTERS_MAX)}
      </text>
      <text class="node-state" x={13} y={39}>
        {stateLabel(state)}
        {executions > 1 && ` ×${executions}`}
      </text>
      <text class="node-number" x={width - 11} y={39}>
        {stepNumber}
      </text>
    </g>
  );
}
