import { AsyncLocalStorage } from 'node:async_hooks'
import { shared } from './shared.js'

/** Under `dev` and `check --auto`, the preload hears of each monitor that the application makes, also inside Jest. */
export const supervisor = shared(
  'supervisor',
  (): { hear?: (monitor: object, findings: object) => void } => ({}),
  AsyncLocalStorage,
)
