import type { Entry } from '../base/list.js'
import { boundedRecord, boundedTags, withTags } from '../core/life/bounds.js'
import type { Facts, Scope } from '../core/life/facts.js'
import { type BoundedRecord, isBounded, type StatementRecord } from '../core/life/record.js'
import { EMPTY_SCOPE, tagsOf } from '../core/life/scope.js'
import { keptRecord, statementOf } from '../core/life/views.js'
import type { SiteSampler } from '../core/recording/site-sampler.js'
import type { Settings } from '../core/settings.js'
import type { Finding, Statement, Tags } from '../core/types.js'
import { Analysis, type Found } from '../findings/analysis.js'
import type { Detector } from '../findings/detector.js'
import { isLookUp, MAX_PARAMETERS, valuesOf } from '../findings/look-ups.js'
import { FREE_BYTES, type OpenScopes, type Share } from './open-scopes.js'
import { ScopeRecord } from './scope-record.js'

/** To fill a large statement is dear. So only the first few of a shape are filled, which findings have as samples. */
const FILLED_PER_SHAPE = 10
const NO_TAGS: Tags = {}

export interface ScopeParts {
  readonly settings: Settings
  readonly openScopes: OpenScopes
  readonly sampler: SiteSampler
}

/** A scope's record that looks for findings within the memory that all open scopes share. */
export abstract class BoundedScope extends ScopeRecord {
  protected readonly settings: Settings
  protected scope = EMPTY_SCOPE
  readonly #openScopes: OpenScopes
  readonly #sampler: SiteSampler
  readonly #detectors: readonly Detector[]
  /** Absent until the first statement, and after `takeFindings`. */
  #analysis: Analysis | undefined
  #share: Entry<Share> | undefined

  constructor({ settings, openScopes, sampler }: ScopeParts, detectors: readonly Detector[]) {
    super(settings.monitor)
    this.settings = settings
    this.#openScopes = openScopes
    this.#sampler = sampler
    this.#detectors = detectors
  }

  /** Call before any statement, with the scope that this record observes. */
  opened(scope: Scope): void {
    this.scope = scope
  }

  protected get analysis(): Analysis {
    this.#analysis ??= new Analysis(this.serial, this.#detectors, this.settings)
    return this.#analysis
  }

  protected findings(): Found[] {
    return this.#analysis?.findings(this.route, this.#sampler) ?? []
  }

  /** Returns the findings so far, and forgets all statements. */
  protected takeFindings(): Found[] {
    const findings = this.findings()
    this.#analysis = undefined
    this.forgetCalls()
    this.#openScopes.remove(this.#share)
    return findings
  }

  /** The form in which this scope holds a statement. With `shown`, users will see its SQL. */
  protected bounded(record: StatementRecord, { caller }: Facts, shown: boolean): BoundedRecord {
    const kept = this.#boundedForm(record, shown)
    return caller.scope?.tags === this.scope.tags ? kept : withTags(kept, tagsOf(caller.scope))
  }

  #boundedForm(record: StatementRecord, shown: boolean): BoundedRecord {
    if (shown) return keptRecord(record, this.settings)
    const { piece } = this.analysis
    // An ORM sends a long list in many parts, which must fit in one piece to be added up.
    const isPart = record.valueCount > MAX_PARAMETERS && record.serial !== record.callSerial
    if (isPart) return keptRecord({ ...record, values: undefined, bytes: undefined }, this.settings)
    const filled = piece.repeatsOf(record) < FILLED_PER_SHAPE
    return filled ? keptRecord(record, this.settings) : boundedRecord(record)
  }

  /** Returns whether the statement could have completed a finding. `whole` is its record before it was bounded. */
  protected analyse(record: BoundedRecord, whole: StatementRecord, child?: number): boolean {
    const values = isBounded(whole) || !isLookUp(whole) ? undefined : valuesOf(whole)
    return this.analysis.append(record, values, child)
  }

  /** Says how much it now holds. That may make other scopes `shed`. */
  protected reserve(total: number): void {
    if (total <= FREE_BYTES) return
    this.#openScopes.remove(this.#share)
    this.#share = this.#openScopes.add({ bytes: total - FREE_BYTES, shed: () => this.shed() })
    this.#openScopes.makeRoom()
  }

  /** Other scopes need its memory. It tells its findings so far, and starts afresh. */
  protected abstract shed(): void

  /** Call on closing. Each run of a job may start the next, and would otherwise lead to all runs before it. */
  protected forgetOuterScopes(): void {
    const { layers, tags, lateRoute } = this.scope
    if (layers.length > 1) this.scope = { ...EMPTY_SCOPE, tags, lateRoute }
  }

  /** Its tags, which may lack its route. */
  protected tags(): Tags {
    const { tags, lateRoute } = this.scope
    const all = lateRoute?.tags ? { ...tags, ...lateRoute.tags } : tags
    for (const name in all) if (name !== 'route') return boundedTags(all)
    return NO_TAGS
  }
}

/** What a scope's statements take from it. A request gives them its id too. */
export interface Labels {
  readonly tags: Tags
  readonly requestId?: string
}

export function statementIn(
  record: StatementRecord,
  labels: Labels,
  settings: Settings,
): Statement {
  const tags = { ...(record.tags ?? labels.tags) }
  // The sample of a finding may be the statement of a request inside this one.
  return Object.assign(statementOf(record, settings), record.requestSerial ? {} : labels, { tags })
}

export const findingOf = (
  { key: _, line: _line, ...found }: Found,
  sample: Statement,
): Finding => ({
  ...found,
  sample,
})
