import type { Facts } from '../core/life/facts.js'
import type { StatementRecord } from '../core/life/record.js'
import { tagsOf } from '../core/life/scope.js'
import type { Finding } from '../core/types.js'
import type { Found } from '../findings/analysis.js'
import { nPlusOne } from '../findings/loops.js'
import { BoundedScope, findingOf, type ScopeParts, statementIn } from './bounded-scope.js'
import type { OpenRequest } from './request.js'

const MAX_EMITTED = 100
/** A scope with no visible end is analysed whenever a statement could complete a loop, so its pieces are short. */
const ENDLESS_PIECE = 100

/** Emits each N+1 of an outermost scope once: at its end, or as soon as it shows if that end cannot be seen. */
export class LoopEvent extends BoundedScope {
  readonly role = 'event'
  readonly #request: OpenRequest | undefined
  /** It leads to the scope around this one, so it is dropped when the record closes. */
  #emit: ((finding: Finding) => void) | undefined
  /** The shape and line of each. A finding's own key holds its route, which may change while a framework settles on it. */
  #emitted: [fingerprint: string, line: string | undefined][] | undefined

  /** `request` is the record of the same scope, if that is a request. */
  constructor(
    parts: ScopeParts,
    request: OpenRequest | undefined,
    emit: (finding: Finding) => void,
  ) {
    super(parts, [nPlusOne])
    this.#request = request
    this.#emit = emit
  }

  get route(): string | undefined {
    return this.#request?.route
  }

  override neverEnds(): void {
    super.neverEnds()
    this.#emitNew(this.findings())
  }

  protected append(record: StatementRecord, statement: Facts): void {
    const endless = this.state === 'endless'
    if (endless) this.analysis.maxLength = ENDLESS_PIECE
    const mayShow = this.analyse(this.bounded(record, statement, false), record)
    if (mayShow && endless && this.#isNew(record.text.fingerprint, record.callSite?.at))
      this.#emitNew(this.findings())
    this.reserve(this.analysis.bytes)
  }

  protected shed(): void {
    this.#emitNew(this.takeFindings())
  }

  protected close(): void {
    this.shed()
    this.#emit = undefined
    this.#emitted = undefined
    this.forgetOuterScopes()
  }

  /** An unknown line may be any. */
  #isNew(fingerprint: string, line: string | undefined): boolean {
    const emitted = this.#emitted ?? []
    return (
      emitted.length < MAX_EMITTED &&
      !emitted.some(([shape, at]) => shape === fingerprint && (!at || !line || at === line))
    )
  }

  #emitNew(findings: readonly Found[]): void {
    for (const found of findings) {
      if (!this.#isNew(found.fingerprint, found.callSite)) continue
      this.#emitted ??= []
      this.#emitted.push([found.fingerprint, found.callSite])
      const labels = this.#request?.labels() ?? { tags: tagsOf(this.scope) }
      this.#emit?.(findingOf(found, statementIn(found.sample, labels, this.settings)))
    }
  }
}
