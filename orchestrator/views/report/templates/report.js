const saved = JSON.parse(document.getElementById("run-data").textContent);
const explorer = new Explorer({ folder: saved.folder });
explorer.draw(saved);
