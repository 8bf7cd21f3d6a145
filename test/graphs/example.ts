import { graph } from 'perdure';

export const expenses = graph(
  { WorkflowName: 'expenses', MergeFields: { api: 'https://example.com' } },
  {
    ask: {
      StepNumber: 1,
      CalloutUrl: '{api}/ask',
      EnableWebhook: true,
      SubSteps: ['pay', 'decline'],
      WebhookSubStepsMapping: { approve: ['pay'], reject: ['decline'] },
    },
    pay: { StepNumber: 2, CalloutUrl: '{api}/pay', ScaleGroupId: 'bank' },
    decline: { StepNumber: 3, CalloutUrl: '{api}/decline' },
  },
);
