// A phone's browser keeps printing deep in a menu, so the page offers it.

const button = document.querySelector("nav button");
button.onclick = () => print();
button.hidden = false;
