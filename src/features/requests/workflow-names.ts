export const REQUEST_WORKFLOW = 'perdure.request';
export const CALLBACK_WORKFLOW = 'perdure.callback';
