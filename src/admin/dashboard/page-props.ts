import type { Actions } from './actions.js'
import type { View } from './api.js'
import type { Place } from './place.js'

export interface PageProps {
  view: View
  place: Place
  /** When `view` came; left out while disconnected, which stops the ages. */
  since: number | undefined
  actions: Actions
}
