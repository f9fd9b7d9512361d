const { once } = require('node:events')

module.exports = async (app) => {
  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  await fetch(`http://127.0.0.1:${server.address().port}/users/7`)
  server.close().closeAllConnections()
}
