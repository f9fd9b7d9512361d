require('sql-monitor/jest')
const { sqlMonitor } = require('sql-monitor')

test('the matchers find a loop', () => require('./loop.cjs')(sqlMonitor(), expect))
