import type { Actions } from './actions.js'
import type { View } from './api.js'

export interface NowProps {
  view: View
  /** When `view` came; left out while disconnected, which stops the ages. */
  since: number | undefined
  actions: Actions
}
