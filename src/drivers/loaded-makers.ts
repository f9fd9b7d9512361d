import type { Method } from '../base/hook.js'
import { shared } from '../base/shared.js'

/** By package, an export that `watchClients` has hooked, as it was. This package may not be able to load it itself. */
export const loadedMakers = shared('loaded-makers', () => new Map<string, Method>())
