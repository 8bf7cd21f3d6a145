const SHARED_NAMES = ['MainOrchestrationId', 'SubOrchestrationId', 'RunId', 'StepId', 'Loop'] as const;
const CURRENT_NAMES = [...SHARED_NAMES, 'WorkflowName', 'StepNumber', 'GlobalKey', 'WebhookId'] as const;
const OLD_NAMES = [...SHARED_NAMES, 'ProjectName', 'CallbackUrl', 'workflowId', 'stepId'] as const;

const PLACEHOLDER = /<([A-Za-z]+)>/g;

export type Placeholders =
  Record<(typeof CURRENT_NAMES)[number], string | undefined> | Record<(typeof OLD_NAMES)[number], string>;

/** In one pass, so that no value is taken for a placeholder. One that has no value stays as it is. */
export function fillPlaceholders(text: string, valueOf: (name: string) => string | undefined): string {
  return text.replace(PLACEHOLDER, (whole, name: string) => valueOf(name) ?? whole);
}

export function strayPlaceholderIn(text: string, isOldDialect: boolean): string | undefined {
  const known: readonly string[] = isOldDialect ? OLD_NAMES : CURRENT_NAMES;
  return [...text.matchAll(PLACEHOLDER)].find(([, name = '']) => !known.includes(name))?.[0];
}
