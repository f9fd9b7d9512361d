import type { RequestRecord, Tags } from '../../core/types.js'
import type { KeptStatement } from './kept.js'

/** A request that has ended. */
export interface Served extends Omit<RequestRecord, 'id' | 'statements' | 'omitted'> {
  readonly serial: number
  readonly bytes: number
  /** They may lack the route. */
  readonly tags: Tags
  readonly kept: readonly KeptStatement[]
}
