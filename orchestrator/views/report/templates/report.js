const saved = JSON.parse(document.getElementById("run-data").textContent);
const explorer = new Explorer(saved);
explorer.take(saved);
explorer.draw();
